import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { amend } from '../lib/route.js';

/** There are this many colours. */
const MAX_CHOSEN = 6;
const CHOSEN_AT_FIRST = 3;
const MAX_LISTED = 30;

/** The options that an address names, one a line, or else the first few. */
export function chosenOf(options: string[], given: string | undefined): string[] {
  const named = options.filter((option) => given?.split('\n').includes(option));
  return named.length > 0 ? named.slice(0, MAX_CHOSEN) : options.slice(0, CHOSEN_AT_FIRST);
}

interface Props {
  title: string;
  /** The name in the address. */
  parameter: string;
  options: string[];
  chosen: string[];
}

export function Choice({ title, parameter, options, chosen }: Props): VNode {
  const [filter, setFilter] = useState('');
  const matching = options.filter((option) => option.toLowerCase().includes(filter.toLowerCase()));
  const listed = new Set([...chosen, ...matching.slice(0, MAX_LISTED)]);
  const toggle = (option: string): void => {
    const next = chosen.includes(option) ? chosen.filter((other) => other !== option) : [...chosen, option];
    amend({ [parameter]: next.join('\n') }, 'replace');
  };
  return (
    <fieldset class="choice">
      <legend class="caption">{title}</legend>
      {options.length > MAX_LISTED && (
        <input
          type="search"
          aria-label={`Filter ${title}`}
          placeholder={`Filter ${options.length}`}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      {options
        .filter((option) => listed.has(option))
        .map((option) => (
          <label key={option}>
            <input
              type="checkbox"
              checked={chosen.includes(option)}
              disabled={chosen.length === (chosen.includes(option) ? 1 : MAX_CHOSEN)}
              onChange={() => toggle(option)}
            />
            {option}
          </label>
        ))}
    </fieldset>
  );
}
