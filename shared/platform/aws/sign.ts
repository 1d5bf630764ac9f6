import { createHash, createHmac, type Hash, type Hmac } from 'node:crypto';

type Bytes = string | ArrayBuffer | ArrayBufferView;

function toBuffer(data: Bytes): string | Buffer {
  if (typeof data === 'string') return data;
  if (ArrayBuffer.isView(data)) return Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  return Buffer.from(data);
}

/** Node's SHA-256, in the shape that the signer asks for. */
class Sha256 {
  readonly #hash: Hash | Hmac;

  constructor(secret?: Bytes) {
    this.#hash = secret === undefined ? createHash('sha256') : createHmac('sha256', toBuffer(secret));
  }

  update(data: Bytes): void {
    this.#hash.update(toBuffer(data));
  }

  async digest(): Promise<Uint8Array> {
    return this.#hash.digest();
  }
}

export type Signer = (url: URL, method: string, body?: string | Buffer) => Promise<Record<string, string>>;

/** Gives the headers that sign a request to API Gateway with the usual AWS credentials of this machine. */
export async function gatewaySigner(base: URL): Promise<Signer> {
  const region = /\.execute-api\.([^.]+)\./.exec(base.hostname)?.[1] ?? process.env.AWS_REGION;
  if (!region) throw new Error('Set AWS_REGION to the region of the stack.');
  // In a bundle, an import at the top would be loaded for every command.
  const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
  const { SignatureV4 } = await import('@smithy/signature-v4');
  const signer = new SignatureV4({
    service: 'execute-api',
    region,
    credentials: defaultProvider(),
    sha256: Sha256,
    applyChecksum: false,
  });
  return async ({ protocol, host, hostname, pathname, searchParams }, method, body) => {
    const query = Object.fromEntries([...searchParams.keys()].map((name) => [name, searchParams.getAll(name)]));
    const { headers } = await signer.sign({
      method,
      protocol,
      hostname,
      path: pathname,
      query,
      headers: { host },
      body,
    });
    const { host: _, ...added } = headers;
    return added;
  };
}
