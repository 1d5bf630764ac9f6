import { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  PutObjectCommand,
  paginateListObjectsV2,
  type S3Client,
  S3ServiceException,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { BlobChangedError, BlobDeniedError, BlobMissingError } from '../errors.ts';
import type { BlobReadOptions, Blobs } from '../ports.ts';

const PART_BYTES = 8 * 1024 * 1024;
const PARALLEL_PARTS = 3;
const S3_URL = /^s3:\/\/(?<Bucket>[^/]+)\/(?<Key>.*)$/s;

export type S3Blobs = Required<Blobs>;

export function s3Blobs(client: S3Client, bucket: string, stallMs = 30_000): S3Blobs {
  function address(location: string): { Bucket: string; Key: string } {
    const { Bucket = bucket, Key = location } = S3_URL.exec(location)?.groups ?? {};
    return { Bucket, Key };
  }

  async function* stream(location: string, { range, etag }: BlobReadOptions = {}): AsyncGenerator<Buffer> {
    // S3 has no way to ask for no bytes, and answers 416 to any range of an empty object.
    if (range && range.start === range.end) return;
    const request = new GetObjectCommand({
      ...address(location),
      Range: range && `bytes=${range.start}-${range.end - 1}`,
      IfMatch: etag && `"${etag}"`,
    });
    const { Body, ContentLength } = await client.send(request).catch((error: unknown) => {
      throw translate(error, location);
    });
    if (!(Body instanceof Readable)) throw new Error('S3 answered without a body.');
    let received = 0;
    for await (const chunk of untilStalled(Body, stallMs)) {
      received += chunk.length;
      yield chunk;
    }
    const expected = range ? range.end - range.start : ContentLength;
    if (received !== expected) throw new Error(`S3 sent ${received} of ${expected} bytes.`);
  }

  return {
    stream,

    async read(location, options) {
      return Buffer.concat(await Array.fromAsync(stream(location, options)));
    },

    async stat(location) {
      try {
        const { ContentLength = 0, ETag = '' } = await client.send(new HeadObjectCommand(address(location)));
        return { size: ContentLength, etag: ETag.replaceAll('"', '') };
      } catch (error) {
        const cause = translate(error, location);
        if (cause instanceof BlobMissingError) return undefined;
        throw cause;
      }
    },

    async write(key, content) {
      const target = { Bucket: bucket, Key: key };
      if (Buffer.isBuffer(content) && content.length <= PART_BYTES) {
        await client.send(new PutObjectCommand({ ...target, Body: content }));
        return;
      }
      const Body = Buffer.isBuffer(content) ? content : Readable.from(content, { objectMode: false });
      await new Upload({ client, params: { ...target, Body }, partSize: PART_BYTES, queueSize: PARALLEL_PARTS }).done();
    },

    downloadUrl(Key, expiresIn, headers) {
      const asked = {
        ResponseContentType: headers['content-type'],
        ResponseContentEncoding: headers['content-encoding'],
        ResponseCacheControl: headers['cache-control'],
      };
      return getSignedUrl(client, new GetObjectCommand({ Bucket: bucket, Key, ...asked }), { expiresIn });
    },

    async list(Prefix) {
      const names: string[] = [];
      const pages = paginateListObjectsV2({ client }, { Bucket: bucket, Prefix, Delimiter: '/' });
      for await (const { Contents = [] } of pages) {
        names.push(...Contents.map(({ Key = '' }) => Key.slice(Prefix.length)));
      }
      // An object may have the name of the folder itself.
      return names.filter((name) => name !== '');
    },

    async remove(key) {
      await client.send(new DeleteObjectCommand({ Bucket: bucket, Key: key }));
    },

    async removeFolder(folder) {
      const pages = paginateListObjectsV2({ client }, { Bucket: bucket, Prefix: `${folder}/` });
      for await (const { Contents = [] } of pages) {
        if (Contents.length === 0) continue;
        const Delete = { Objects: Contents.map(({ Key }) => ({ Key })), Quiet: true };
        const { Errors = [] } = await client.send(new DeleteObjectsCommand({ Bucket: bucket, Delete }));
        if (Errors.length > 0) throw new Error(`S3 did not delete ${Errors.length} objects: ${Errors[0]?.Code}.`);
      }
    },
  };
}

/** The SDK's timeouts end with the response headers, so a body needs its own. Time spent by the reader is not counted. */
async function* untilStalled(body: Readable, stallMs: number): AsyncGenerator<Buffer> {
  const watch = (): NodeJS.Timeout => setTimeout(() => body.destroy(new Error('An S3 download stalled.')), stallMs);
  let timer = watch();
  try {
    for await (const chunk of body) {
      clearTimeout(timer);
      yield chunk;
      timer = watch();
    }
  } finally {
    clearTimeout(timer);
  }
}

function translate(error: unknown, location: string): unknown {
  const status = error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined;
  if (status === 404) return new BlobMissingError(`${location} does not exist.`);
  if (status === 403) return new BlobDeniedError(`${location} may not be read.`);
  if (status === 412 || status === 416) return new BlobChangedError(`${location} has been replaced.`);
  return error;
}
