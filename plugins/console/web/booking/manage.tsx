import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import { BASE, type Client, connect, type Entry, type Fields, pathOf, TmdError } from '../lib/api.js';
import { saveFile } from '../lib/download.js';
import { useMonthUpdates } from '../lib/live.js';
import { useAction, useLoad } from '../lib/load.js';
import { href, type Route } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { Button, CopyField, Form } from '../ui/controls.js';
import { Confirm } from '../ui/dialog.js';
import { Await, Empty, Notice } from '../ui/feedback.js';
import { FieldList } from '../ui/page.js';
import { type FreeTime, Picker, zoneIn } from './picker.js';
import { PublicPage } from './public.js';
import { When } from './when.js';

interface Props {
  name: string;
  id: string;
  query: Route['query'];
}

interface BookingProps extends Props {
  /** Speaks as the booker. */
  client: Client;
  booking: Entry;
}

/** The link's key opens the booking, whoever is signed in. It is never stored. */
function useBooker(key: string | undefined): Client {
  const { client, server } = useSession();
  const guest = useMemo(
    () => (key ? connect(BASE, { token: key, topics: server.topics }) : undefined),
    [key],
  );
  useEffect(() => {
    // A refused key fails the loading too, which says so.
    guest?.on('error', () => {});
    return () => guest?.close();
  }, [guest]);
  return guest ?? client;
}

/** The form's fields under the form's names, and then any others. */
function detailsOf({ data: { title, email, notes, ...others } }: Entry): Fields {
  const named = Object.entries({ Name: title, Email: email, Notes: notes }).filter(
    ([, value]) => value !== undefined,
  );
  return { ...Object.fromEntries(named), ...others };
}

function Move({ client, name, id, query, onDone }: BookingProps & { onDone(): void }): VNode {
  const [chosen, setChosen] = useState<FreeTime>();
  const action = useAction();
  return (
    <>
      <Picker client={client} stream={name} query={query} moving={id} chosen={chosen} onChoose={setChosen}>
        {(time) => (
          <Form
            action={action}
            onSubmit={(_, holding) =>
              client.stream(name).change(id, { start_time: time.start_time }, holding).then(onDone)
            }
          >
            <When time={time} zone={zoneIn(query)} />
            <div class="row wrap">
              <Button kind="primary">Move to this time</Button>
              <Button onClick={() => setChosen(undefined)}>Choose another time</Button>
            </div>
          </Form>
        )}
      </Picker>
      <div>
        <Button kind="quiet" icon="left" onClick={onDone}>
          Keep the present time
        </Button>
      </div>
    </>
  );
}

function Summary({
  client,
  name,
  id,
  query,
  booking,
  onMove,
  onCancelled,
}: BookingProps & { onMove(): void; onCancelled(): void }): VNode {
  const [isCancelling, setCancelling] = useState(false);
  const action = useAction();
  const download = async (): Promise<void> =>
    saveFile(
      `${name}.ics`,
      'text/calendar',
      await client.request('GET', pathOf(name, 'entries', id, 'calendar.ics')),
    );
  return (
    <>
      {booking.state === 'published' ? (
        <Notice tone="good">This booking is confirmed.</Notice>
      ) : (
        <Notice tone="warn">This time is held, and awaits approval. The answer will show here.</Notice>
      )}
      <div class="picker">
        <When time={booking} zone={zoneIn(query)} />
        <FieldList fields={detailsOf(booking)} />
      </div>
      <div class="row wrap">
        <Button kind="primary" icon="download" onClick={() => action.run(download)}>
          Add to calendar
        </Button>
        <Button onClick={onMove}>Move</Button>
        <Button onClick={() => setCancelling(true)}>Cancel booking</Button>
      </div>
      <Notice>{action.error}</Notice>
      <CopyField
        label="Private link"
        value={BASE + href(['booking', name, id], { key: query.key })}
        hint={
          query.key
            ? 'Keep this link: it is your only way back. Whoever has it can move or cancel this booking.'
            : 'It opens for the booker and for moderators, once they are signed in.'
        }
      />
      {isCancelling && (
        <Confirm
          title="Cancel this booking?"
          verb="Cancel it"
          onConfirm={(holding) => client.stream(name).drop(id, holding).then(onCancelled)}
          onClose={() => setCancelling(false)}
        >
          <p>The time becomes free for others.</p>
        </Confirm>
      )}
    </>
  );
}

/** A booking's confirmation, which is also where its private link leads. */
export function ManageBooking(props: Props): VNode {
  const { name, id, query } = props;
  const client = useBooker(query.key);
  const [mode, setMode] = useState<'moving' | 'cancelled'>();
  const loaded = useLoad(() => client.stream(name).get(id), [mode === 'moving']);
  useMonthUpdates(name, loaded.reload);
  const isClosed =
    TmdError.is(loaded.error) && ['NOT_FOUND', 'UNAUTHORIZED', 'FORBIDDEN'].includes(loaded.error.code);
  return (
    <PublicPage stream={name} title={mode === 'moving' ? 'Move your booking' : 'Your booking'}>
      {mode === 'cancelled' || isClosed ? (
        <Empty
          icon="calendar"
          title={mode === 'cancelled' ? 'The booking is cancelled' : 'This link opens no booking'}
        >
          {mode !== 'cancelled' && (
            <p>It may have been cancelled or declined, or the link may be incomplete or too old.</p>
          )}
          <a class="button primary" href={href(['book', name])}>
            Book a time
          </a>
        </Empty>
      ) : (
        <Await loaded={loaded}>
          {(booking) =>
            mode === 'moving' ? (
              <Move {...props} client={client} booking={booking} onDone={() => setMode(undefined)} />
            ) : (
              <Summary
                {...props}
                client={client}
                booking={booking}
                onMove={() => setMode('moving')}
                onCancelled={() => setMode('cancelled')}
              />
            )
          }
        </Await>
      )}
    </PublicPage>
  );
}
