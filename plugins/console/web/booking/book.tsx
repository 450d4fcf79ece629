import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { hasRole } from '../lib/api.js';
import { type Holding, useAction } from '../lib/load.js';
import { go, href } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { filledIn } from '../lib/text.js';
import { Join } from '../shell/sign-in.js';
import type { StreamProps } from '../streams/kinds.js';
import { Button, Field, Form } from '../ui/controls.js';
import { Notice } from '../ui/feedback.js';
import { useClaim } from './claim.js';
import { type FreeTime, Picker, zoneIn } from './picker.js';
import { When } from './when.js';

type Details = Record<string, string>;

interface DetailsProps {
  draft: Details;
  isGone: boolean;
  verb: string;
  onSubmit(details: Details, holding: Holding): Promise<void>;
  onBack(draft: Details): void;
}

function DetailsForm({ draft, isGone, verb, onSubmit, onBack }: DetailsProps): VNode {
  const action = useAction();
  const name = useRef<HTMLInputElement>(null);
  useEffect(() => name.current!.focus(), []);
  // While a claim is under way, it may be the visitor's own that has taken the time.
  const isTaken = isGone && !action.isBusy && !action.error;
  return (
    <Form action={action} onSubmit={onSubmit}>
      <Field label="Name">
        <input
          ref={name}
          name="name"
          required
          maxLength={200}
          autocomplete="name"
          defaultValue={draft.name}
        />
      </Field>
      <Field label="Email (optional)">
        <input name="email" type="email" maxLength={254} autocomplete="email" defaultValue={draft.email} />
      </Field>
      <Field label="Notes (optional)">
        <textarea name="notes" rows={3} maxLength={2000} defaultValue={draft.notes} />
      </Field>
      <Notice tone="warn">
        {isTaken && 'This time has just been taken. Choose another: your details are kept.'}
      </Notice>
      <div class="row wrap">
        <Button kind="primary" disabled={isTaken}>
          {verb}
        </Button>
        <Button onClick={() => onBack(filledIn(name.current!.form!))}>Choose another time</Button>
      </div>
    </Form>
  );
}

export function Book({ stream, query }: StreamProps): VNode {
  const { client, me } = useSession();
  const [chosen, setChosen] = useState<FreeTime>();
  const [draft, setDraft] = useState<Details>(me.role === 'member' ? { name: me.ucwid } : {});
  const claim = useClaim(stream.name);

  async function book(
    { start_time, end_time }: FreeTime,
    { name, ...details }: Details,
    holding: Holding,
  ): Promise<void> {
    if (!name) throw new Error('Give a name for the booking.');
    const { id, key } = await claim({ start_time, end_time, title: name, ...details }, holding);
    go(href(['booking', stream.name, id], { key, zone: query.zone }));
  }

  function back(details: Details): void {
    setDraft(details);
    setChosen(undefined);
  }

  return (
    <Picker client={client} stream={stream.name} query={query} chosen={chosen} onChoose={setChosen}>
      {(time, isGone) => (
        <div class="picker">
          <When time={time} zone={zoneIn(query)} />
          <div class="stack">
            {hasRole(me, stream.access.write) ? (
              <DetailsForm
                draft={draft}
                isGone={isGone}
                verb={stream.approval === 'manual' ? 'Request this time' : 'Confirm booking'}
                onSubmit={(details, holding) => book(time, details, holding)}
                onBack={back}
              />
            ) : (
              <Join role={stream.access.write} to="book" />
            )}
          </div>
        </div>
      )}
    </Picker>
  );
}
