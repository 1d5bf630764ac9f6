import { randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';

export async function newKey(alg = 'ES384') {
  const { publicKey, privateKey } = await generateKeyPair(alg, { extractable: true });
  const kid = randomUUID();
  return { alg, kid, privateKey, jwks: { keys: [{ ...(await exportJWK(publicKey)), kid }] } };
}

/** The form that asks for a token. `claims` and `header` overrule those of a good assertion. */
export async function tokenForm(
  { alg, kid, privateKey },
  client,
  aud,
  { scope, now = Date.now(), claims, header } = {},
) {
  const payload = { iss: client, sub: client, aud, jti: randomUUID(), exp: Math.floor(now / 1000) + 240, ...claims };
  return new URLSearchParams({
    grant_type: 'client_credentials',
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: await new SignJWT(payload)
      .setProtectedHeader({ alg, kid, typ: 'JWT', ...header })
      .sign(privateKey),
    ...(scope && { scope }),
  });
}
