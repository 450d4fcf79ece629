import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testAgenda } from 'time-managed-data';
import agenda from './poll-agenda.mjs';

test('each person has one vote a day', async (t) => {
  const stream = await testAgenda(agenda, { now: '2027-03-01T12:00' });
  t.after(() => stream.close());

  const vote = await stream.add({ choice: 'yes' }, 'ada');
  await assert.rejects(stream.add({ choice: 'no' }, 'ada'), { code: 'CONFLICT' });
  await assert.rejects(stream.add({ choice: 'maybe' }, 'bob'), { code: 'INVALID' });
  await stream.change(vote.id, { choice: 'no' }, 'ada');
  stream.setTime('2027-03-02T12:00');
  await stream.add({ choice: 'yes' }, 'ada');

  const { days } = await stream.month('2027-03');
  assert.deepEqual(days[0].summary, { yes: 0, no: 1 });
  assert.deepEqual(days[1].summary, { yes: 1, no: 0 });
});
