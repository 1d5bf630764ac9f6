import type { GlobalFlags } from '../text/output.ts';
import type { Backend } from './backend.ts';
import type { LocalUse } from './local.ts';

export async function openBackend(flags: GlobalFlags, use: LocalUse = {}): Promise<Backend> {
  if (flags.server) {
    const { remoteBackend } = await import('./remote.ts');
    return remoteBackend(flags.server, flags);
  }
  const { localBackend } = await import('./local.ts');
  return localBackend(flags.data, use);
}
