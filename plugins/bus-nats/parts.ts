/** A process's id is 16 ASCII characters. */
const ID_BYTES = 16;
/** The sender's id, the message's number, its length, and where in it this part lies. */
const HEAD_BYTES = ID_BYTES + 12;

export const MAX_MESSAGE_BYTES = 32 << 20;

/** Cuts a message into payloads of at most `limit` bytes. */
export function* split(from: string, number: number, message: Buffer, limit: number): Generator<Buffer> {
  const room = limit - HEAD_BYTES;
  for (let at = 0; at < message.length; at += room) {
    const part = Buffer.allocUnsafe(HEAD_BYTES + Math.min(room, message.length - at));
    part.write(from, 'latin1');
    part.writeUInt32BE(number >>> 0, ID_BYTES);
    part.writeUInt32BE(message.length, ID_BYTES + 4);
    part.writeUInt32BE(at, ID_BYTES + 8);
    message.copy(part, HEAD_BYTES, at);
    yield part;
  }
}

/** Puts messages together again. A sender's parts come one after another, so it has one message open at most. */
export class Joiner {
  readonly #open = new Map<string, { number: number; parts: Buffer[]; bytes: number }>();

  /** Returns a message once it is whole. One that lacks a part is dropped. */
  take(payload: Buffer): { from: string; message: Buffer } | undefined {
    const from = payload.toString('latin1', 0, ID_BYTES);
    const number = payload.readUInt32BE(ID_BYTES);
    const length = payload.readUInt32BE(ID_BYTES + 4);
    const at = payload.readUInt32BE(ID_BYTES + 8);
    const part = payload.subarray(HEAD_BYTES);
    if (part.length === length) return { from, message: part };
    const open = at === 0 ? { number, parts: [], bytes: 0 } : this.#open.get(from);
    this.#open.delete(from);
    if (open?.number !== number || open.bytes !== at || length > 2 * MAX_MESSAGE_BYTES) return undefined;
    open.parts.push(part);
    open.bytes += part.length;
    if (open.bytes === length) return { from, message: Buffer.concat(open.parts) };
    if (open.bytes < length) this.#open.set(from, open);
    return undefined;
  }

  forget(from: string): void {
    this.#open.delete(from);
  }
}
