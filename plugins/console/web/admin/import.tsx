import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { BOOKING, type ImportReport, LOGGER, pathOf, type StreamInfo } from '../lib/api.js';
import { TRANSFER_MS } from '../lib/download.js';
import { useAction } from '../lib/load.js';
import { useSession } from '../lib/session.js';
import { Gate } from '../shell/sign-in.js';
import { Button, Field, Form } from '../ui/controls.js';
import { Dialog } from '../ui/dialog.js';
import { Notice } from '../ui/feedback.js';

const LISTED_FAULTS = 20;

/** The formats of a stream's files, by their extensions. */
export function formatsOf({ agenda }: StreamInfo): string[] {
  return ['csv', 'ndjson', ...(agenda === LOGGER ? ['lp'] : []), ...(agenda === BOOKING ? ['ics'] : [])];
}

function Report({ report }: { report: ImportReport }): VNode {
  const { imported, replaced, unchanged, rejected, rejected_count } = report;
  const counts = Object.entries({ imported, replaced, unchanged, rejected: rejected_count })
    .filter(([name, count]) => count > 0 || name === 'imported')
    .map(([name, count]) => `${count.toLocaleString()} ${name}`);
  return (
    <>
      <Notice tone={rejected_count > 0 ? 'warn' : 'good'}>{counts.join(', ')}.</Notice>
      {rejected.slice(0, LISTED_FAULTS).map(({ line, message }) => (
        <small>
          Line {line}: {message}
        </small>
      ))}
    </>
  );
}

function ImportForm({ stream }: { stream: StreamInfo }): VNode {
  const { client } = useSession();
  const action = useAction();
  const input = useRef<HTMLInputElement>(null);
  const [report, setReport] = useState<ImportReport>();
  const formats = formatsOf(stream);

  async function upload({ options = '' }: Record<string, string>): Promise<void> {
    setReport(undefined);
    const body = input.current!.files![0]!;
    const format = formats.find((name) => body.name.toLowerCase().endsWith(`.${name}`)) ?? 'csv';
    const pairs = options
      .split(/\s+(?=[^\s=]+=)/)
      .filter(Boolean)
      .map((pair) => pair.split(/=(.*)/, 2));
    if (pairs.some(({ length }) => length < 2)) throw new Error('Write each option as name=value.');
    const query = { format, ...Object.fromEntries(pairs) };
    setReport(
      await client.request('POST', pathOf(stream.name, 'import'), { query, body, timeoutMs: TRANSFER_MS }),
    );
  }

  return (
    <Form action={action} onSubmit={upload}>
      <Field
        label="File"
        hint={`One of ${formats.map((name) => `.${name}`).join(', ')}. A table needs a header and a column of times.`}
      >
        <input ref={input} type="file" required />
      </Field>
      <Field
        label="Options (optional)"
        hint={`Such as: date_order=dmy ${stream.agenda === LOGGER ? 'measurement=air tag.room=attic' : 'encoding=windows-1252'}`}
      >
        <input name="options" />
      </Field>
      <Button kind="primary" disabled={action.isBusy}>
        {action.isBusy ? 'Importing…' : 'Import'}
      </Button>
      {report && <Report report={report} />}
    </Form>
  );
}

export function ImportDialog({ stream, onClose }: { stream: StreamInfo; onClose(): void }): VNode {
  return (
    <Dialog title={`Import into ${stream.name}`} onClose={onClose}>
      <Gate role="admin" to="import a file">
        <ImportForm stream={stream} />
      </Gate>
    </Dialog>
  );
}
