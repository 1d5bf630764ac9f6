import { expect, test } from 'vitest';
import { counts, group, ndjson, patient } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';

onPlatformsBySuite((app) => {
  test('an upload that is a Binary of blocks gives their resources', async () => {
    const header = {
      resourceType: 'Parameters',
      parameter: [{ name: 'header', valueReference: { reference: 'Patient/a' } }],
    };
    const data = Buffer.from(ndjson([header, patient('a'), group('g', ['a'])])).toString('base64');
    const binary = { resourceType: 'Binary', id: 'file', contentType: 'application/fhir+ndjson', data };

    const report = await app.importUpload('inbox/wrapped', JSON.stringify(binary));

    expect(report.counts).toEqual(counts({ created: 2, blank: 1 }));
    expect(report.issues.map(({ rule }) => rule)).toEqual(['binary-unwrapped', 'block-header']);
  });
});
