import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { BOOKING, CHAT, type Fields, LOGGER, pathOf, ROLES } from '../lib/api.js';
import { useAction, useLoad } from '../lib/load.js';
import { go, href } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { OWN_ZONE } from '../lib/time.js';
import { kindOf, KINDS } from '../streams/kinds.js';
import { Button, Field, Form, ZoneSelect } from '../ui/controls.js';
import { Icon } from '../ui/icon.js';
import { Page } from '../ui/page.js';
import type { ProcessStatus } from './status.js';

const ROLE_NAMES = { guest: 'Anyone', member: 'Members', moderator: 'Moderators', admin: 'Admins' };

function RoleSelect({ label, name, usual }: { label: string; name: string; usual: string }): VNode {
  return (
    <Field label={label}>
      <select name={name} key={usual}>
        {ROLES.map((role) => (
          <option value={role} selected={role === usual}>
            {ROLE_NAMES[role]}
          </option>
        ))}
      </select>
    </Field>
  );
}

function readOptions(text = '{}'): Fields {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('The options are not valid JSON. Write them as {"name": value}.');
  }
}

export function NewStream({ onCreated }: { onCreated(): void }): VNode {
  const { client } = useSession();
  const action = useAction();
  const [agenda, setAgenda] = useState(CHAT);
  const [time_zone, setZone] = useState(OWN_ZONE);
  const status = useLoad(() => client.request<ProcessStatus>('GET', '/v1/status'), []);
  // A relay has no agendas of its own, and its storage most likely has the usual ones.
  const agendas = status.value?.agendas.length
    ? status.value.agendas.map(({ name }) => name)
    : [...KINDS.keys()];

  async function create({
    name = '',
    approval,
    read,
    write,
    retention,
    minutes,
    options,
  }: Record<string, string>): Promise<void> {
    // The same route would replace a stream's definition.
    if ((await client.streams()).some((stream) => stream.name === name))
      throw new Error(`There is a stream called "${name}" already. Choose another name.`);
    const all = { ...(minutes && { duration_minutes: Number(minutes) }), ...readOptions(options) };
    const body = { agenda, time_zone, approval, access: { read, write }, retention, options: all };
    await client.request('PUT', pathOf(name), { body });
    onCreated();
    go(name.endsWith('*') ? '#/' : href(['streams', name, ...(agenda === BOOKING ? ['hours'] : [])]));
  }

  return (
    <Page title="New stream" lead="Its kind and time zone are fixed once it holds data.">
      <Form action={action} class="card stack form" onSubmit={create}>
        <div class="kinds" role="radiogroup" aria-label="Kind">
          {agendas.map((name) => (
            <label key={name}>
              <input type="radio" name="agenda" checked={name === agenda} onChange={() => setAgenda(name)} />
              <Icon name={kindOf({ agenda: name }).icon} />
              {kindOf({ agenda: name }).title}
            </label>
          ))}
        </div>
        <div class="pairs">
          <Field label="Name" hint="Letters, digits, - and _, with no spaces.">
            <input name="name" required maxLength={128} autocomplete="off" />
          </Field>
          <ZoneSelect value={time_zone} onChange={setZone} />
          <RoleSelect label="Who may read" name="read" usual="guest" />
          <RoleSelect label="Who may write" name="write" usual={agenda === BOOKING ? 'guest' : 'member'} />
          {agenda !== LOGGER && (
            <Field label="Approval">
              <select name="approval">
                <option value="auto">Publish at once</option>
                <option value="manual">Wait for a moderator</option>
              </select>
            </Field>
          )}
          <Field label="Keep data for (optional)" hint="Such as 90d. Without it, for good.">
            <input name="retention" />
          </Field>
          {agenda === BOOKING && (
            <Field label="Minutes per booking">
              <input name="minutes" type="number" min={1} max={10_080} defaultValue="30" />
            </Field>
          )}
        </div>
        <Field label="Options of its agenda (optional)" hint="JSON, as in the config.">
          <textarea name="options" class="code" rows={2} spellcheck={false} />
        </Field>
        <div>
          <Button kind="primary">Create stream</Button>
        </div>
      </Form>
    </Page>
  );
}
