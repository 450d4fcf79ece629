import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { TmdError } from '../../core/index.js';

const TYPES = {
  'app.js': 'text/javascript; charset=utf-8',
  'app.css': 'text/css; charset=utf-8',
  'icon.svg': 'image/svg+xml',
};

type Name = keyof typeof TYPES;

interface Asset {
  plain: Buffer;
  packed: Buffer;
  etag: string;
}

export const ASSET_NAMES = Object.keys(TYPES) as Name[];

/** The bundle's files. Each is read when it is first asked for, so a server starts without them. */
export class Assets {
  readonly #loaded = new Map<Name, Asset>();

  constructor(private readonly folder: URL) {}

  async load(name: Name): Promise<Asset> {
    const known = this.#loaded.get(name);
    if (known) return known;
    const plain = await readFile(new URL(name, this.folder)).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
      throw new TmdError('UNAVAILABLE', 'The console has not been bundled. Run "npm run build".');
    });
    const etag = `W/"${createHash('sha256').update(plain).digest('base64url')}"`;
    const asset = { plain, packed: await promisify(gzip)(plain), etag };
    this.#loaded.set(name, asset);
    return asset;
  }

  async serve(name: Name, { headers }: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    const { plain, packed, etag } = await this.load(name);
    reply.headers({
      etag,
      vary: 'Accept-Encoding',
      'cache-control': 'no-cache',
      'x-content-type-options': 'nosniff',
    });
    if (headers['if-none-match']?.includes(etag)) return reply.code(304).send();
    reply.type(TYPES[name]);
    if (!/\bgzip\b(?!\s*;\s*q=0(?![.\d]*[1-9]))/i.test(headers['accept-encoding'] ?? ''))
      return reply.send(plain);
    return reply.header('content-encoding', 'gzip').send(packed);
  }
}
