import { createHash } from 'node:crypto';
import { definePlugin } from '../../core/index.js';
import { check, SCHEMA } from './config.js';
import { Receiver } from './receiver.js';

function messageId(...parts: unknown[]): string {
  return `msg_${createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32)}`;
}

export default definePlugin({
  name: 'index-webhook',
  summary: 'POSTs each published change to a URL, with Standard Webhooks signatures.',
  schema: SCHEMA,
  provides: ['publisher'],
  check,
  setup({ config, provide, onClose }) {
    const { name = 'index-webhook', streams, full, backfill, ops } = config;
    const receiver = new Receiver(config);
    onClose(() => receiver.close());
    // The URL is not its `target`: once a wrong one is mended, what was waiting has to go out.
    provide('publisher', {
      name,
      streams,
      full,
      backfill,
      batchSize: 1,
      async changes({ name: stream, epoch }, changes, signal, pass) {
        for (const change of changes) {
          const { seq, op, entry } = change;
          if (ops && !ops.includes(op)) continue;
          const id = messageId(pass, seq, op, entry.id, entry.version);
          await receiver.post(id, { type: `entry.${op}`, stream, epoch, ...change }, signal);
        }
      },
      async reset(stream, reason, signal, pass) {
        if (reason === 'new') return;
        const type = reason === 'removed' ? 'stream.removed' : 'stream.reset';
        await receiver.post(messageId(pass, reason), { type, stream, reason }, signal);
      },
    });
  },
});
