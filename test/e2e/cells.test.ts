import { expect, test } from 'vitest';
import { workbook } from '../support/data/workbooks.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';

onPlatformsBySuite((app) => {
  test("merged cells and SAS's dates say the same as a plain file", async () => {
    const plain = 'PCP,MBI,Term Date\nDr One,a,2026-03-31\nDr One,b,2026-12-31\n';
    const rows = [
      ['PCP', 'MBI', 'Term Date'],
      ['Dr One', 'a', '31MAR2026'],
      ['', 'b', '123126'],
    ];
    await app.importUpload('inbox/rosters/cells/1', Buffer.from(plain));

    const report = await app.importUpload('inbox/rosters/cells/2', workbook(rows, { merges: ['A2:A3'] }));

    expect(report).toMatchObject({ status: 'completed', issues: [], counts: { created: 0, updated: 0 } });
  });

  test.each([
    { name: 'page.xls', content: '<table><tr><td>MBI</td></tr></table>', cause: /HTML/ },
    { name: 'fixed.txt', content: 'A1    OAK   IDA\nB22   ELM   MAX\n', cause: /fixed widths/ },
    { name: 'end.csv', content: 'MBI,Term Date\na,2026-02-30\nb,soon\nc,soon\n', cause: /--allow sheet-end/ },
  ])('$name in the inbox fails with its cause', async ({ name, content, cause }) => {
    const report = await app.importUpload(`inbox/rosters/refused/${name}`, Buffer.from(content));

    expect(report).toMatchObject({ status: 'failed', error: expect.stringMatching(cause) });
  });
});
