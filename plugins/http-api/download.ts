import { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import type { Download } from '../../core/index.js';

export function sendDownload(reply: FastifyReply, { content_type, file_name, body }: Download): Readable {
  const name = encodeURIComponent(file_name).replace(
    /['()*]/g,
    (char) => `%${char.charCodeAt(0).toString(16)}`,
  );
  reply.type(content_type).header('content-disposition', `attachment; filename*=UTF-8''${name}`);
  return Readable.from(body, { objectMode: false });
}
