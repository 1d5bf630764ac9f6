import type { ArchiveFormat, BytesFormat, TextFormat } from '../format.ts';
import { type Refusal, refuse, skip } from '../refusal.ts';

/** These formats are recognised only so that their sender can be told what the file is, and what to do. */

function refusedBySignature(signature: RegExp, refusal: Refusal): BytesFormat {
  return {
    by: 'bytes',
    recognises: (head) => signature.test(head),
    open: async (file, unpacking) => refuse(file, refusal, unpacking),
  };
}

export const utf32 = refusedBySignature(/^(\xff\xfe\0\0|\0\0\xfe\xff)/, {
  reason: 'is UTF-32. Save it as UTF-8',
  holdsData: true,
});

/** bzip2, xz, LZ4, 7z and RAR. */
export const otherCompression = refusedBySignature(/^(BZh[1-9]|\xfd7zXZ|\p{Cc}"M\p{Cc}|7z\xbc\xaf|Rar!)/u, {
  reason: 'is compressed in a way that Rosterline does not read. Use gzip, zstd or zip',
  holdsData: true,
});

export const pgp = refusedBySignature(/^-----BEGIN PGP/, { reason: 'is encrypted. Decrypt it first', holdsData: true });

export const xls = refusedBySignature(/^\xd0\xcf.\xe0/, {
  reason: 'is an older Office file, such as an xls workbook, or one with a password. Save it as xlsx or CSV with none',
});

export const parquet = refusedBySignature(/^PAR1/, {
  reason: 'is Parquet, not JSON. Export the data as FHIR NDJSON, or a roster as CSV',
  holdsData: true,
});

export const pdf = refusedBySignature(/^%PDF/, {
  reason: 'is a PDF, whose tables cannot be read reliably. Ask its sender for the data as CSV, xlsx or FHIR NDJSON',
});

/** PNG and JPEG. */
export const picture = refusedBySignature(/^(\x89PNG|\xff\xd8\xff)/, {
  reason: 'is a picture. Ask its sender for the data as CSV, xlsx or FHIR NDJSON',
});

export const otherWorkbook: ArchiveFormat = {
  by: 'paths',
  recognises(paths) {
    const isXlsb = paths.includes('xl/workbook.bin');
    const isOpenDocument = paths.includes('content.xml') && paths.includes('META-INF/manifest.xml');
    const isApples = paths.includes('Index/Document.iwa');
    return isXlsb || isOpenDocument || isApples;
  },
  async open(archive, unpacking) {
    const reason = 'is not JSON. If it is an xlsb, ods or Numbers workbook, save it as xlsx or CSV';
    refuse(archive, { reason }, unpacking);
  },
};

/** It is skipped even when it is named, since `*.ndjson` names it along with the data. */
export const exportLog: TextFormat = {
  by: 'text',
  recognises({ firstObject }) {
    if (!firstObject || firstObject.resourceType !== undefined) return false;
    return firstObject.exportId !== undefined && firstObject.eventId !== undefined;
  },
  async open(file, unpacking) {
    skip(file, { reason: 'is the log of an export, not FHIR data', holdsData: false }, unpacking);
  },
};

export const exportManifest: TextFormat = {
  by: 'text',
  recognises: ({ firstObject }) => firstObject?.resourceType === undefined && Array.isArray(firstObject?.output),
  async open(file, unpacking) {
    const reason =
      'is an export manifest. To apply it, import its folder, name it on the command line or upload it as batches/NAME/manifest.json';
    refuse(file, { reason, holdsData: false }, unpacking);
  },
};

export const xml: TextFormat = {
  by: 'text',
  recognises: ({ isJson, text }) => !isJson && text.startsWith('<'),
  async open(file, unpacking) {
    refuse(
      file,
      {
        reason:
          'is XML, not JSON. Export the data as FHIR NDJSON (application/fhir+ndjson), or a roster as CSV or xlsx',
      },
      unpacking,
    );
  },
};
