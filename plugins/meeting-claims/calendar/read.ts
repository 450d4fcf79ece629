import { isUtf8 } from 'node:buffer';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { type Body, type InputOptions, readLines, TmdError } from '../../../core/index.js';
import type { Answer, Expansion, Job } from './worker.js';

const MAX_MEGABYTES = 20;
const MAX_BYTES = MAX_MEGABYTES * 2 ** 20;
const CHUNK_BYTES = 65_536;
const MAX_SECONDS = 60;
const HEAP_MEGABYTES = 512;

/** Some programs fold a line inside a character. This moves each such fold behind it. */
function mendFolds(bytes: Buffer): Buffer {
  if (isUtf8(bytes)) return bytes;
  const text = bytes.toString('latin1').replace(/(\r?\n[ \t])([\x80-\xbf]{1,3})/g, '$2$1');
  const mended = Buffer.from(text, 'latin1');
  return isUtf8(mended) ? mended : bytes;
}

async function* inTurns(bytes: Buffer): Body {
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES, await nextTurn())
    yield bytes.subarray(at, at + CHUNK_BYTES);
}

/** The whole file, with LF between its lines. */
export async function readText(body: Body, options: InputOptions): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    if ((size += chunk.length) > MAX_BYTES)
      throw new TmdError('TOO_LARGE', `A calendar may take ${MAX_MEGABYTES} MiB. Export fewer years of it.`);
    chunks.push(chunk);
  }
  let text = '';
  const bytes = inTurns(mendFolds(Buffer.concat(chunks)));
  for await (const lines of readLines(bytes, { ...options, max_length: MAX_BYTES }))
    text += `${lines.map((line) => ('text' in line ? line.text : '')).join('\n')}\n`;
  return text;
}

/** Runs in a thread of its own, so that no file can stall live traffic or use up the server's memory. */
export async function expandInThread(job: Job): Promise<Expansion> {
  const worker = new Worker(new URL('./worker.js', import.meta.url), {
    workerData: job,
    execArgv: [],
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MEGABYTES },
  });
  const signal = AbortSignal.timeout(MAX_SECONDS * 1000);
  try {
    const [answer] = (await once(worker, 'message', { signal })) as [Answer];
    if ('error' in answer) throw TmdError.fromJSON(answer.error);
    return answer;
  } catch (error) {
    if (!signal.aborted && (error as { code?: string }).code !== 'ERR_WORKER_OUT_OF_MEMORY') throw error;
    const limit = signal.aborted ? `${MAX_SECONDS} seconds` : `${HEAP_MEGABYTES} MB of memory`;
    throw new TmdError('TOO_LARGE', `Reading the calendar takes more than ${limit}. Import less of it.`);
  } finally {
    await worker.terminate();
  }
}
