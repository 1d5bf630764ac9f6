import { expect, test } from 'vitest';
import { BASE } from '../../support/requester.ts';
import { serveFiles } from '../../support/servers.ts';
import { simulation } from '../../support/simulation.ts';
import { newKey, tokenForm } from '../../support/smart.ts';

const key = await newKey();

function register(sim, keys = { jwks: key.jwks }) {
  return sim.request('PUT', '$clients/aco', { scopes: ['system/*.read'], groups: 'all', ...keys });
}

/** A form whose assertion expires in five minutes. */
function formOf(sim, signer = key) {
  return tokenForm(signer, 'aco', `${BASE}/auth/token`, { claims: { exp: sim.clock.now / 1000 + 300 } });
}

const askToken = (sim, form) => sim.request('POST', 'auth/token', String(form), { authorization: '' });

test('an assertion may last the full five minutes', async () => {
  using sim = simulation();
  await register(sim);

  expect((await askToken(sim, await formOf(sim))).status).toBe(200);
});

test('a used assertion is remembered for as long as a tolerant clock would take it', async () => {
  using sim = simulation();
  await register(sim);
  const used = await formOf(sim);
  const unused = await formOf(sim);
  await askToken(sim, used);

  sim.clock.now += 329_000;
  await sim.store.table.dropExpired(sim.clock.now);

  expect((await askToken(sim, unused)).status).toBe(200);
  expect((await askToken(sim, used)).json.error_description).toContain('its jti has been used');
});

test('an assertion that is no JWT gets no token, and is told why', async () => {
  using sim = simulation();
  const form = await formOf(sim);
  form.set('client_assertion', 'nonsense');

  const { json } = await askToken(sim, form);

  expect(json).toEqual({ error: 'invalid_client', error_description: expect.stringContaining('Invalid JWT') });
});

test('a key set URL is fetched for each token', async () => {
  using sim = simulation();
  const files = { 'jwks.json': JSON.stringify(key.jwks) };
  await register(sim, { jwksUrl: `${await serveFiles(files)}/jwks.json` });
  expect((await askToken(sim, await formOf(sim))).status).toBe(200);

  const rotated = await newKey();
  files['jwks.json'] = JSON.stringify(rotated.jwks);

  expect((await askToken(sim, await formOf(sim))).status).toBe(400);
  expect((await askToken(sim, await formOf(sim, rotated))).status).toBe(200);
});

test('a client whose key set is not at its URL gets no token, and is told why', async () => {
  using sim = simulation();
  await register(sim, { jwksUrl: `${await serveFiles({})}/jwks.json` });

  const { json } = await askToken(sim, await formOf(sim));

  expect(json).toEqual({ error: 'invalid_client', error_description: expect.stringContaining('could not be fetched') });
});

test('a request without a bearer token is 401', async () => {
  using sim = simulation();

  expect((await sim.request('GET', 'Patient/a', '', { authorization: '' })).status).toBe(401);
});
