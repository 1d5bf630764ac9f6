import type { LookupAddress } from 'node:dns';
import { BlockList, isIP } from 'node:net';

/** Where a URL that a client gave us may lead: public addresses only, loopback as well, or anywhere. */
export type AddressRange = 'public' | 'loopback' | 'any';

export interface Endpoint {
  url: string;
  /** Where the URL may lead, as decided when it was accepted. */
  reach: AddressRange;
}

export interface AddressPolicy {
  /** Hosts that the operator trusts: they may be plain HTTP, and have any address. */
  privateHosts: readonly string[];
  allowLoopback: boolean;
}

export type Resolver = (hostname: string) => Promise<LookupAddress[]>;

export class AddressRefusedError extends Error {
  override name = 'AddressRefusedError';
}

function blockList(...subnets: string[]): BlockList {
  const list = new BlockList();
  for (const subnet of subnets) {
    const [network = '', prefix] = subnet.split('/');
    list.addSubnet(network, Number(prefix), isIP(network) === 6 ? 'ipv6' : 'ipv4');
  }
  return list;
}

const LOOPBACK = blockList('127.0.0.0/8', '::1/128');
const GLOBAL_IPV6 = blockList('2000::/3');
/** From IANA's special-purpose address registries, with multicast. */
const SPECIAL = blockList(
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '192.88.99.0/24',
  '192.168.0.0/16',
  '198.18.0.0/15',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '224.0.0.0/3',
  '2001::/23',
  '2001:db8::/32',
  '2002::/16',
  '3fff::/20',
);

function isInRange(address: string, range: AddressRange): boolean {
  const family = isIP(address) === 6 ? 'ipv6' : 'ipv4';
  if (range === 'any') return true;
  if (range === 'loopback') return LOOPBACK.check(address, family);
  if (SPECIAL.check(address, family)) return false;
  return family === 'ipv4' || GLOBAL_IPV6.check(address, family);
}

/** Without the brackets of an IPv6 literal. */
export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

/** Whether a list of `host` or `host:port` has this URL's. */
export function listsHost(hosts: readonly string[], url: URL): boolean {
  return hosts.some((host) => [url.host, url.hostname].includes(host.toLowerCase()));
}

/** Judges a URL by its text. Where its name leads is judged at each connection, by `resolveInRange`. */
export function acceptEndpoint(text: string, policy: AddressPolicy): Endpoint {
  const url = URL.parse(text);
  if (!url || !['http:', 'https:'].includes(url.protocol)) throw new AddressRefusedError('it is not an HTTPS URL.');
  if (url.username || url.password) throw new AddressRefusedError('it has a user name or password in it.');
  const host = hostOf(url);
  const isAddress = isIP(host) !== 0;
  const isLoopback = host === 'localhost' || (isAddress && isInRange(host, 'loopback'));
  if (listsHost(policy.privateHosts, url)) return { url: url.href, reach: 'any' };
  if (isLoopback && policy.allowLoopback) return { url: url.href, reach: 'loopback' };
  if (url.protocol !== 'https:')
    throw new AddressRefusedError('it must be HTTPS, unless the operator allows its host.');
  if (isLoopback) throw notPublic(host);
  if (isAddress && !isInRange(host, 'public')) throw notPublic(host);
  return { url: url.href, reach: 'public' };
}

/** The addresses to connect to. If any is outside the range, all are refused. */
export async function resolveInRange(host: string, range: AddressRange, resolve: Resolver): Promise<LookupAddress[]> {
  const addresses = isIP(host) ? [{ address: host, family: isIP(host) }] : await resolve(host);
  if (!addresses.every(({ address }) => isInRange(address, range))) throw notPublic(host);
  return addresses;
}

function notPublic(host: string): AddressRefusedError {
  return new AddressRefusedError(`${host} is not a public address, and the operator has not allowed it.`);
}
