import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { pathOf, type StreamInfo } from '../lib/api.js';
import { saveFile, TRANSFER_MS } from '../lib/download.js';
import { useAction } from '../lib/load.js';
import { go } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { Button } from '../ui/controls.js';
import { Confirm } from '../ui/dialog.js';
import { Notice } from '../ui/feedback.js';
import { FieldList } from '../ui/page.js';
import { formatsOf, ImportDialog } from './import.js';

export function StreamSettings({ stream, onRemoved }: { stream: StreamInfo; onRemoved(): void }): VNode {
  const { client } = useSession();
  const [dialog, setDialog] = useState<'import' | 'remove'>();
  const action = useAction();
  const { name, agenda, time_zone, approval, access, retention = 'for good', options } = stream;
  const close = (): void => setDialog(undefined);

  async function download(format: string): Promise<void> {
    const text = await client.request<string>('GET', pathOf(name, 'export'), {
      query: { format },
      timeoutMs: TRANSFER_MS,
    });
    saveFile(`${name}.${format}`, 'application/octet-stream', text);
  }

  async function remove(): Promise<void> {
    await client.request('DELETE', pathOf(name));
    onRemoved();
    go('#/');
  }

  return (
    <div class="page slim">
      <section class="card stack">
        <h2>Definition</h2>
        <FieldList fields={{ agenda, time_zone, approval, ...access, retention, ...options }} />
      </section>
      <section class="card stack">
        <h2>Files</h2>
        <div class="row wrap">
          <Button icon="upload" onClick={() => setDialog('import')}>
            Import a file
          </Button>
          {formatsOf(stream).map((format) => (
            <Button
              icon="download"
              disabled={action.isBusy}
              onClick={() => action.run(() => download(format))}
            >
              Export .{format}
            </Button>
          ))}
        </div>
        <Notice>{action.error}</Notice>
      </section>
      <section class="card row wrap spread">
        <div>
          <h2>Delete this stream</h2>
          <p class="muted">A stream from the config comes back empty at the next start.</p>
        </div>
        <Button kind="danger" onClick={() => setDialog('remove')}>
          Delete stream
        </Button>
      </section>
      {dialog === 'import' && <ImportDialog stream={stream} onClose={close} />}
      {dialog === 'remove' && (
        <Confirm title={`Delete ${name}?`} verb="Delete it" onConfirm={remove} onClose={close}>
          <p>All its data is erased, and cannot be brought back.</p>
        </Confirm>
      )}
    </div>
  );
}
