// `npm run build`, which `npm ci` and `npm pack` run: makes dist/, which is nearly all of the package.
import { buildBundles } from './build/bundles.ts';
import { buildDefinitions } from './build/definitions.ts';
import { writeAtomically } from './build/dist.ts';
import { licenceNotices } from './build/notices.ts';
import { buildTypes } from './build/types.ts';
import { BUILD_MARK, isStale } from './stale.js';

/** The file that `buildDefinitions` writes last. */
const DEFINITIONS_MARK = 'dist/definitions/STU3.json';
const DEFINITIONS_SOURCES = ['scripts/build/definitions.ts', 'scripts/definitions', 'shared/fhir', 'package-lock.json'];

if (isStale(DEFINITIONS_MARK, DEFINITIONS_SOURCES)) buildDefinitions();
const [bundled] = await Promise.all([buildBundles(), buildTypes()]);
writeAtomically(BUILD_MARK, licenceNotices(bundled));
