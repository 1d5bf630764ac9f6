import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './dist.ts';

/** What dist/definitions is compiled from. */
const DEFINITIONS = ['@medplum/definitions', 'hl7.fhir.r4b.core', 'hl7.fhir.r5.core', 'fhirpath'];

const PACKAGE_FOLDER = /^.*node_modules\/(@[^/]+\/)?[^/]+/;
const SEPARATOR = `\n\n${'='.repeat(80)}\n\n`;

/** The name, version and licence of each package that the bundles or the definitions hold a part of. */
export function licenceNotices(bundledFiles: string[]): string {
  const bundled = bundledFiles.flatMap((path) => PACKAGE_FOLDER.exec(path)?.[0] ?? []);
  const compiled = DEFINITIONS.map((name) => `node_modules/${name}`);
  const folders = new Set([...bundled, ...compiled].sort());
  const byText = new Map<string, Set<string>>();
  for (const folder of folders) {
    const read = (file: string): string => readFileSync(join(ROOT, folder, file), 'utf8').trim();
    const { name, version, license = 'see its text' } = JSON.parse(read('package.json'));
    const files = readdirSync(join(ROOT, folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const text = files.map(read).join('\n\n');
    const packages = byText.get(text) ?? new Set<string>();
    packages.add(`${name} ${version} (${license})`);
    byText.set(text, packages);
  }
  const sections = Array.from(byText, ([text, names]) => `${[...names].join('\n')}\n\n${text}`.trim());
  return `${['This folder holds parts of these packages.', ...sections].join(SEPARATOR)}\n`;
}
