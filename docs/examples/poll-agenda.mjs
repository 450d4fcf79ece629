import { defineAgenda, SafeStorageAgendaInterface, TmdError } from 'time-managed-data';

/** A daily poll: each person has one vote a day. */
class Poll extends SafeStorageAgendaInterface {
  async add_proposed_data(request, entry) {
    const { choices } = this.options;
    if (!choices.includes(request.choice)) throw new TmdError('INVALID', `Choose ${choices.join(' or ')}.`);
    const votes = await this.entries.overlapping();
    if (votes.some((vote) => vote.ucwid === entry.ucwid && vote.id !== entry.id)) {
      throw new TmdError('CONFLICT', 'You have voted on this day already.');
    }
    this.entries.put(entry);
  }
  alter_proposed_data(request, entry) {
    return this.add_proposed_data(request, entry);
  }
  publish_data(_request, entry) {
    this.entries.put(entry);
  }
  drop_proposed_data(_request, entry) {
    this.entries.remove(entry.id);
  }
  drop_published_data(_request, entry) {
    this.entries.remove(entry.id);
  }
  async summary() {
    const votes = (await this.entries.overlapping()).filter(({ state }) => state === 'published');
    const count = (choice) => votes.filter(({ data }) => data.choice === choice).length;
    return Object.fromEntries(this.options.choices.map((choice) => [choice, count(choice)]));
  }
}

export default defineAgenda({
  name: 'poll',
  summary: 'One vote a person a day.',
  options: { properties: { choices: { type: 'array', items: { type: 'string' }, default: ['yes', 'no'] } } },
  agenda: Poll,
});
