import type { Body } from '../contracts/operations.js';
import { TmdError } from '../errors.js';
import { type BadLine, DEFAULT_MAX_LENGTH, type InputOptions } from './options.js';
import { decodeText, UndecodableError } from './text.js';

export interface Line {
  /** Counts from 1. */
  line: number;
  text: string;
  /** LF, CRLF, CR, or nothing at the end of the file. */
  end: string;
}

/** A file's lines, blank ones too, in groups as the bytes arrive. One that is too long is never held. */
export async function* readLines(body: Body, options: InputOptions = {}): AsyncGenerator<(Line | BadLine)[]> {
  const { max_length = DEFAULT_MAX_LENGTH } = options;
  let line = 1;
  /** The line so far. Undefined once it is too long. */
  let begun: string | undefined = '';
  /** A CR at the end of a chunk, which may be half of a CRLF. */
  let held = '';

  function extend(text: string): void {
    begun = begun === undefined || begun.length + text.length > max_length ? undefined : begun + text;
  }

  function finish(end: string): Line | BadLine {
    const text = begun;
    begun = '';
    if (text !== undefined) return { line: line++, text, end };
    return { line: line++, message: `The line is longer than ${max_length} characters.` };
  }

  try {
    for await (const chunk of decodeText(body, options)) {
      const text = held + chunk;
      held = text.endsWith('\r') ? '\r' : '';
      const parts = text.slice(0, text.length - held.length).split(/(\r\n?|\n)/);
      const lines = [];
      for (let at = 0; at < parts.length; at += 2) {
        extend(parts[at]!);
        if (at + 1 < parts.length) lines.push(finish(parts[at + 1]!));
      }
      if (lines.length > 0) yield lines;
    }
  } catch (error) {
    if (!(error instanceof UndecodableError)) throw error;
    throw new TmdError(
      'INVALID',
      `Line ${line + held.length} is not valid ${error.message.toUpperCase()}. Name the file's encoding with the option "encoding", such as windows-1252.`,
    );
  }
  if (begun !== '' || held) yield [finish(held)];
}
