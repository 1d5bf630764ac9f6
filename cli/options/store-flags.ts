import { hash } from 'node:crypto';
import { type Command, Option } from 'commander';
import { compilePackages } from '../../shared/fhir/packages/compile.ts';
import { optionsFault } from '../../shared/fhir/validation/allow.ts';
import { validatorCache } from '../../shared/fhir/validation/source.ts';
import { FHIR_VERSIONS, type FhirVersion } from '../../shared/fhir/version.ts';
import { printable } from '../../shared/json/value.ts';
import { BLOBS } from '../../shared/platform/keys.ts';
import type { Platform } from '../../shared/platform/ports.ts';
import {
  readStoreSettings,
  type StoreSettings,
  saveStoreSettings,
  versionConflict,
} from '../../shared/resources/store-settings.ts';
import { repeated } from './flags.ts';

export interface StoreFlags {
  fhirVersion?: FhirVersion;
  /** False for --no-package. */
  package?: string[] | false;
  /** Which rules and profiles there are depends on the version and the packages. */
  allow?: string[];
  profile?: string[];
}

export function addStoreFlags(command: Command): void {
  command
    .addOption(
      new Option('--fhir-version <version>', 'the version that the store holds (default: R4)').choices(FHIR_VERSIONS),
    )
    .option(
      '--package <package>',
      'a FHIR package: a .tgz, a folder, a StructureDefinition or name#version; can be repeated',
      repeated,
    )
    .option('--no-package', 'stop using the packages that the store was given');
}

/** The store's settings with the flags laid over them. With `keep`, the store remembers them. */
export async function storeSettings(platform: Platform, flags: StoreFlags, keep: boolean): Promise<StoreSettings> {
  const settings = await layOver(platform, flags, keep);
  if (!flags.allow && !flags.profile) return settings;
  const loadValidator = validatorCache();
  const validator = await loadValidator(platform.blobs, { ...settings, validation: 'minimal' });
  const fault = optionsFault(flags, validator);
  if (fault) throw new Error(fault);
  return settings;
}

async function layOver({ table, blobs }: Platform, flags: StoreFlags, keep: boolean): Promise<StoreSettings> {
  const stored = (await readStoreSettings(table)) ?? { fhirVersion: 'R4' };
  if (flags.fhirVersion === undefined && flags.package === undefined) return stored;
  const fhirVersion = flags.fhirVersion ?? stored.fhirVersion;
  const conflict = await versionConflict(table, fhirVersion);
  if (conflict !== undefined) throw new Error(conflict);

  const keepsPackages = flags.package === undefined && fhirVersion === stored.fhirVersion;
  let packages = keepsPackages ? stored.packages : undefined;
  if (flags.package) packages = await savePackages(blobs, flags.package, fhirVersion);
  if (keep) await saveStoreSettings(table, { fhirVersion, packages });
  return { fhirVersion, packages };
}

/** Compiles packages into a blob, and gives its key. */
async function savePackages(blobs: Platform['blobs'], sources: string[], fhirVersion: FhirVersion): Promise<string> {
  const { warnings, ...compiled } = compilePackages(sources, fhirVersion);
  for (const sentence of warnings) console.error(`rosterline: ${printable(sentence)}`);
  const content = Buffer.from(JSON.stringify(compiled));
  const key = BLOBS.packages + hash('sha256', content);
  if (!(await blobs.stat(key))) await blobs.write(key, content);
  return key;
}
