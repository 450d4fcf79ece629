import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { type JsonSample, toJson } from '../json.js';
import { nameOf } from '../samples.js';
import { ByteReader, ByteWriter } from './bytes.js';
import { Chunk } from './chunk.js';

export type Written = [seriesKey: string, chunk: Uint8Array];

/** The samples of one write, as the change log keeps them: each series' key and chunk, deflated. */
export function encodePayload(chunks: Written[]): Uint8Array {
  const out = new ByteWriter();
  for (const [key, chunk] of chunks) {
    out.text(key);
    out.block(chunk);
  }
  return deflateRawSync(out.finish(), { level: 1 });
}

/** In order of time. */
export function samplesOf(chunks: Written[]): JsonSample[] {
  const samples = chunks.flatMap(([key, bytes]) => {
    const [name, frame] = [nameOf(key), new Chunk(bytes).decode()];
    return frame.ms.map((_, row) => toJson(name, frame, row));
  });
  return samples.sort((a, b) => a.start_time - b.start_time);
}

export function decodePayload(payload: Uint8Array): JsonSample[] {
  const input = new ByteReader(inflateRawSync(payload));
  const chunks: Written[] = [];
  while (!input.isAtEnd) chunks.push([input.text(), input.block()]);
  return samplesOf(chunks);
}
