import { expect, test } from 'vitest';
import { withChangeLog } from '../../../shared/resources/change-log.ts';
import {
  claimVersion,
  readStoreSettings,
  saveStoreSettings,
  versionConflict,
} from '../../../shared/resources/store-settings.ts';
import { simulation } from '../../support/simulation.ts';

const logAPatient = (sim) => withChangeLog(sim.platform, (log) => log.record(['Patient/a']));

test('a store that holds nothing takes any version', async () => {
  using sim = simulation();
  const { table } = sim.platform;
  await claimVersion(table, 'R4');

  expect(await claimVersion(table, 'R5')).toBeUndefined();
  expect(await readStoreSettings(table)).toEqual({ fhirVersion: 'R5' });
});

test('a store that holds resources takes only its own version, and keeps its settings', async () => {
  using sim = simulation();
  const { table } = sim.platform;
  const settings = { fhirVersion: 'R5', packages: 'chosen' };
  await saveStoreSettings(table, settings);
  await logAPatient(sim);

  expect(await versionConflict(table, 'R5')).toBeUndefined();
  expect(await claimVersion(table, 'R5')).toBeUndefined();
  expect(await claimVersion(table, 'R4')).toContain('This store holds FHIR R5');
  expect(await readStoreSettings(table)).toEqual(settings);
});

test('a store that has resources but no settings takes the version of its next job', async () => {
  using sim = simulation();
  await logAPatient(sim);

  expect(await claimVersion(sim.platform.table, 'R4')).toBeUndefined();
});
