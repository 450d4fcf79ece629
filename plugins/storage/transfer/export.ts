import {
  type Call,
  type Download,
  type EntryQuery,
  readQuery,
  requireRole,
  textBody,
} from '../../../core/index.js';
import type { Engine } from '../engine.js';
import { readRange } from '../reads.js';
import { chooseFormat, ENTRY_FORMATS } from './formats.js';

const OPTIONS = {
  from: { type: 'string' },
  to: { type: 'string' },
  state: { enum: ['all', 'published', 'proposed'] },
};

export async function exportEntries(
  { streams, scopes }: Engine,
  { who, stream: name, args }: Call<'export'>,
): Promise<Download> {
  requireRole(who, 'admin', 'export');
  const stream = streams.get(name);
  const { name: format, content_type } = chooseFormat(stream.kind, 'export', args.format);
  let texts = stream.kind.formats?.[format]?.export?.(scopes.workspace(stream, who), args.options);
  if (!texts) {
    const { state = 'all', ...range } = readQuery<EntryQuery>(args.options, OPTIONS);
    texts = ENTRY_FORMATS[format]!.write(scopes.pages(stream, { ...readRange(stream, range), state }));
  }
  return { content_type, file_name: `${name}.${format}`, body: textBody(texts) };
}
