import { createApi } from '../../shared/api/router.ts';
import { embeddedPlatform, storeExists } from '../../shared/platform/embedded/platform.ts';
import { readStoreSettings } from '../../shared/resources/store-settings.ts';
import { settingsSchema } from '../../shared/settings.ts';
import { Workers } from '../embedded/workers.ts';
import { stderrLog } from '../text/output.ts';
import { type Backend, targetUrl } from './backend.ts';

/** Nothing connects to this URL. Links are made from it. */
const BASE = 'http://localhost/fhir';

export interface LocalUse {
  /** Whether a store may be made where there is none. A command that only reads should not, for a mistyped path. */
  creates?: boolean;
  /** Whether the command starts work that this process must then do. */
  works?: boolean;
  /** Whether it answers requests meanwhile, which no task may hold up. */
  serves?: boolean;
}

export function localBackend(folder: string, { creates, works, serves }: LocalUse): Backend {
  if (!creates && !storeExists(folder))
    throw new Error(`There is no store in ${folder}. Import something first, or give --data.`);
  const parts = new AsyncDisposableStack();
  const platform = parts.use(embeddedPlatform(folder, stderrLog(false)));
  const workers = works ? parts.use(new Workers(platform)) : undefined;
  workers?.useThreadsOnceBusy(serves);
  const settings = settingsSchema.parse({ allowLoopback: true });
  const api = createApi(platform, settings);
  return {
    base: BASE,
    broken: workers?.broken,
    async send(target, { method = 'GET', headers = {}, body = '' } = {}) {
      // Another command may have given the store its version or its packages since.
      if (serves) Object.assign(settings, { packages: undefined }, await readStoreSettings(platform.table));
      const url = targetUrl(BASE, target);
      const answer = await api({ method, url, base: BASE, operator: 'command line', headers, body: Buffer.from(body) });
      if (!answer.body || Buffer.isBuffer(answer.body)) return new Response(answer.body, answer);
      return new Response(platform.blobs.stream(answer.body.key), answer);
    },
    [Symbol.asyncDispose]: () => parts.disposeAsync(),
  };
}
