const BAR_WIDTH = 24;
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

export interface ProgressOptions {
  /** Without it there is only the amount, and no bar. */
  total?: number;
  /** How much of the total a chunk is. */
  measure(chunk: Buffer): number;
  describe(done: number): string;
}

/** Passes bytes on, and shows how far they have got if standard error is a terminal. */
export async function* withProgress(
  chunks: AsyncIterable<Buffer>,
  { total, measure, describe }: ProgressOptions,
): AsyncGenerator<Buffer> {
  const { stderr } = process;
  if (!stderr.isTTY) return yield* chunks;
  let done = 0;
  let drawn = -Infinity;
  for await (const chunk of chunks) {
    done += measure(chunk);
    if (performance.now() - drawn >= REDRAW_MS) {
      drawn = performance.now();
      const line = `${total ? bar(Math.min(1, done / total)) : ''}${describe(done)}`;
      stderr.write(CLEAR_LINE + line.slice(0, (stderr.columns || 80) - 1));
    }
    yield chunk;
  }
}

/** Makes room for what a command prints next. */
export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
}

function bar(share: number): string {
  return `[${'#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-')}] ${Math.floor(share * 100)}%  `;
}
