// `npm run build`, which `npm ci` and `npm pack` run: makes dist/, which is nearly all of the package.
import { buildBundles } from './build/bundles.ts';
import { buildDefinitions } from './build/definitions.ts';
import { replace } from './build/dist.ts';
import { licenceNotices } from './build/notices.ts';
import { buildTypes } from './build/types.ts';
import { BUILD_MARK, isStale } from './stale.js';

if (
  isStale('dist/definitions/STU3.json', [
    'scripts/build/definitions.ts',
    'scripts/definitions',
    'shared/fhir',
    'package-lock.json',
  ])
) {
  buildDefinitions();
}
const [bundled] = await Promise.all([buildBundles(), buildTypes()]);
replace(BUILD_MARK, licenceNotices(bundled));
