import { expect, test } from 'vitest';
import { acceptEndpoint, resolveInRange } from '../../../shared/outbound/address-guard.ts';

// Nothing here opens a connection: the functions only judge text, and names go to a resolver of the test's own.
const CLOSED = { privateHosts: [], allowLoopback: false };
const resolvingTo =
  (...addresses) =>
  async () =>
    addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));

test.each([
  'http://hooks.example/a',
  'https://user:secret@hooks.example/',
  'file:///etc/hosts',
  'https://localhost/',
  'https://127.1/',
  'https://0x7f000001/',
  'https://[::ffff:10.0.0.1]/',
  'https://[fd00::1]/',
  'not a URL',
])('%s is refused', (url) => {
  expect(() => acceptEndpoint(url, CLOSED)).toThrow(expect.objectContaining({ name: 'AddressRefusedError' }));
});

test('the operator can allow a host, or one port of it', () => {
  const policy = { ...CLOSED, privateHosts: ['Intranet.example:8080'] };

  expect(acceptEndpoint('http://intranet.example:8080/hook', policy).reach).toBe('any');
  expect(() => acceptEndpoint('http://intranet.example:22/', policy)).toThrow('HTTPS');
});

test.each([
  '10.1.2.3',
  '127.0.0.1',
  '169.254.0.1',
  '100.64.0.1',
  '0.0.0.0',
  '::1',
  'fe80::1',
  '::ffff:192.168.0.1',
  '64:ff9b::a00:1',
])('a name that resolves to %s among others is refused', async (address) => {
  const resolve = resolvingTo('93.184.216.34', address);

  await expect(resolveInRange('hooks.example', 'public', resolve)).rejects.toThrow('not a public address');
});

test('public addresses pass, and allowing loopback allows nothing else', async () => {
  expect(await resolveInRange('hooks.example', 'public', resolvingTo('93.184.216.34', '2606:2800::1'))).toHaveLength(2);
  await expect(resolveInRange('localhost', 'loopback', resolvingTo('10.0.0.1'))).rejects.toThrow();
});
