import type { LookupAddress } from 'node:dns';
import { BlockList, isIP } from 'node:net';

/** Where a URL that a client gave us may lead: public addresses only, loopback as well, or anywhere. */
export type Reach = 'public' | 'loopback' | 'any';

/** A URL, with the reach that it was granted when it was accepted. */
export interface Endpoint {
  url: string;
  reach: Reach;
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
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12', '192.0.0.0/24'],
  ...['192.0.2.0/24', '192.88.99.0/24', '192.168.0.0/16', '198.18.0.0/15', '198.51.100.0/24', '203.0.113.0/24'],
  ...['224.0.0.0/3', '2001::/23', '2001:db8::/32', '2002::/16', '3fff::/20'],
);

function isWithinReach(address: string, reach: Reach): boolean {
  const family = isIP(address) === 6 ? 'ipv6' : 'ipv4';
  if (reach === 'any') return true;
  if (reach === 'loopback') return LOOPBACK.check(address, family);
  return !SPECIAL.check(address, family) && (family === 'ipv4' || GLOBAL_IPV6.check(address, family));
}

/** Without the brackets of an IPv6 literal. */
export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

/** Whether a list of `host` or `host:port` entries has this URL's. */
export function listsHost(hosts: readonly string[], url: URL): boolean {
  return hosts.some((host) => [url.host, url.hostname].includes(host.toLowerCase()));
}

/** Judges a URL by its text. Where its name leads is judged at each connection, by `resolveWithinReach`. */
export function acceptEndpoint(text: string, policy: AddressPolicy): Endpoint {
  const url = URL.parse(text);
  if (!url || !['http:', 'https:'].includes(url.protocol)) throw new AddressRefusedError('it is not an HTTPS URL.');
  if (url.username || url.password) throw new AddressRefusedError('it has a user name or password in it.');
  const host = hostOf(url);
  const loopback = host === 'localhost' || (isIP(host) !== 0 && isWithinReach(host, 'loopback'));
  if (listsHost(policy.privateHosts, url)) return { url: url.href, reach: 'any' };
  if (loopback && policy.allowLoopback) return { url: url.href, reach: 'loopback' };
  if (url.protocol !== 'https:')
    throw new AddressRefusedError('it must be HTTPS, unless the operator allows its host.');
  if (loopback || (isIP(host) !== 0 && !isWithinReach(host, 'public'))) throw outOfReach(host);
  return { url: url.href, reach: 'public' };
}

/** The addresses to connect to. One that is out of reach spoils them all. */
export async function resolveWithinReach(host: string, reach: Reach, resolve: Resolver): Promise<LookupAddress[]> {
  const addresses = isIP(host) ? [{ address: host, family: isIP(host) }] : await resolve(host);
  if (!addresses.every(({ address }) => isWithinReach(address, reach))) throw outOfReach(host);
  return addresses;
}

function outOfReach(host: string): AddressRefusedError {
  return new AddressRefusedError(`${host} is not a public address, and the operator has not allowed it.`);
}
