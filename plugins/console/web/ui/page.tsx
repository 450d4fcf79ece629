import type { ComponentChildren, VNode } from 'preact';
import type { Fields } from '../lib/api.js';
import { useTitle } from '../lib/route.js';
import { nameOf, textOf } from '../lib/text.js';
import { Empty } from './feedback.js';

const HUES = 6;

export function Page({
  title,
  lead,
  children,
}: {
  title: string;
  lead?: string;
  children: ComponentChildren;
}): VNode {
  useTitle(title);
  return (
    <div class="page">
      <header>
        <h1>{title}</h1>
        {lead && <p class="muted">{lead}</p>}
      </header>
      {children}
    </div>
  );
}

export function NotFound(): VNode {
  return (
    <Empty icon="search" title="There is nothing at this address">
      <a href="#/">Go to the overview</a>
    </Empty>
  );
}

/** A name always has the same colour. */
export function Avatar({ ucwid }: { ucwid: string }): VNode {
  const letters = [...nameOf(ucwid)];
  const hash = letters.reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)!) % 9973, 0);
  return (
    <span class={`avatar hue-${hash % HUES}`} aria-hidden="true">
      {letters[0]?.toUpperCase()}
    </span>
  );
}

/** An application's fields, whatever they are. */
export function FieldList({
  fields,
  show,
}: {
  fields: Fields;
  show?(name: string, text: string): ComponentChildren;
}): VNode {
  return (
    <dl class="fields">
      {Object.entries(fields).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd dir="auto">{show ? show(name, textOf(value)) : textOf(value)}</dd>
        </div>
      ))}
    </dl>
  );
}
