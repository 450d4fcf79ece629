import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { Wire } from '../../core/index.js';

const FINAL_TEXT_FRAME = 0x81;

function headerBytes(length: number): number {
  return length < 126 ? 2 : length < 65_536 ? 4 : 10;
}

/** Unmasked text frames, one for each text, in a single buffer. */
export function frameTexts(texts: string[]): Buffer {
  const lengths = texts.map((text) => Buffer.byteLength(text));
  const bytes = Buffer.allocUnsafe(lengths.reduce((sum, length) => sum + headerBytes(length) + length, 0));
  let at = 0;
  lengths.forEach((length, index) => {
    const header = headerBytes(length);
    bytes[at] = FINAL_TEXT_FRAME;
    bytes[at + 1] = header === 2 ? length : header === 4 ? 126 : 127;
    if (header === 4) bytes.writeUInt16BE(length, at + 2);
    if (header === 10) bytes.writeBigUInt64BE(BigInt(length), at + 2);
    at += header + bytes.write(texts[index]!, at + header);
  });
  return bytes;
}

/**
 * `ws` reads the connection and sends its control frames. Messages go to the socket directly, already framed.
 * Both write whole frames at once, so they cannot interleave.
 */
export class WebSocketWire implements Wire {
  readonly framing = frameTexts;

  constructor(
    private readonly ws: WebSocket,
    readonly socket: Socket,
  ) {}

  isOpen(): boolean {
    return this.ws.readyState === this.ws.OPEN;
  }

  pause(): void {
    this.ws.pause();
  }

  resume(): void {
    this.ws.resume();
  }

  ping(): void {
    this.ws.ping();
  }

  close(code: number, reason: string): void {
    this.ws.close(code, reason);
  }
}
