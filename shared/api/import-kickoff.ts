import * as z from 'zod';
import { RequestError } from '../fhir/operation-outcome.ts';
import { admitImport } from '../imports/admit.ts';
import { inputFromUrl } from '../imports/input-url.ts';
import { senderOptionsSchema } from '../jobs/options.ts';
import { jobOptions } from '../settings.ts';
import { accepted } from './async.ts';
import { type Handler, resourceBody } from './http.ts';

/** https://github.com/smart-on-fhir/bulk-import/blob/master/import-manifest.md, with the job options beside its fields. */
const manifestSchema = senderOptionsSchema.partial().extend({
  inputFormat: z.enum(['application/fhir+ndjson', 'application/ndjson', 'ndjson']).optional(),
  inputSource: z.string().optional(),
  storageDetail: z
    .strictObject({
      type: z.enum(['https', 'aws-s3']).optional(),
      contentEncoding: z.array(z.enum(['gzip'])).optional(),
    })
    .optional(),
  input: z.array(z.strictObject({ type: z.string().optional(), url: z.string() })).min(1),
});

export const importKickoff: Handler = async (call) => {
  const manifest = manifestSchema.safeParse(resourceBody(call).value);
  if (!manifest.success) {
    const faults = manifest.error.issues
      .slice(0, 10)
      .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message));
    throw new RequestError(
      400,
      'invalid',
      `The body is not an import manifest that can be honoured: ${faults.join('; ')}.`,
    );
  }
  const { inputFormat: _format, inputSource: _source, storageDetail: _storage, input, ...given } = manifest.data;
  const inputs = input.map(({ url, type }) => ({ ...inputFromUrl(url, call.settings), type }));
  const id = await admitImport(call.platform, { inputs, options: jobOptions(call.settings, given) });
  return accepted(`${call.base}/$import-status/${id}`);
};
