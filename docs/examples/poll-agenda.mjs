import { defineAgenda, SafeStorageAgendaInterface, TmdError } from 'time-managed-data';

/** A daily poll: each person has one vote a day. */
class Poll extends SafeStorageAgendaInterface {
  ballotOf = (entry) => `${this.day.date}/${entry.ucwid}`;

  async add_proposed_data(request, entry) {
    if (await this.records.get(this.ballotOf(entry))) throw new TmdError('CONFLICT', 'You have voted today.');
    this.alter_proposed_data(request, entry);
  }
  alter_proposed_data({ choice }, entry) {
    const { choices } = this.options;
    if (!choices.includes(choice)) throw new TmdError('INVALID', `Choose ${choices.join(' or ')}.`);
    const days = [this.now, this.previous?.start_time ?? this.now].map((time) => this.dayAt(time).date);
    if (days.some((date) => date !== this.day.date)) throw new TmdError('FORBIDDEN', 'That poll is closed.');
    this.records.putJson(this.ballotOf(entry), choice);
    this.entries.put(entry);
  }
  publish_data(_request, entry) {
    this.entries.put(entry);
  }
  drop_proposed_data(_request, entry) {
    this.records.remove(this.ballotOf(entry));
    this.entries.remove(entry.id);
  }
  drop_published_data(request, entry) {
    this.drop_proposed_data(request, entry);
  }
  async summary() {
    const tally = Object.fromEntries(this.options.choices.map((choice) => [choice, 0]));
    for await (const [, value] of this.records.scan(`${this.day.date}/`))
      tally[JSON.parse(Buffer.from(value))]++;
    return tally;
  }
}

export default defineAgenda({
  name: 'poll',
  summary: 'One vote a person a day.',
  options: { properties: { choices: { type: 'array', items: { type: 'string' }, default: ['yes', 'no'] } } },
  agenda: Poll,
});
