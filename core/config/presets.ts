import { readdirSync, readFileSync } from 'node:fs';
import type { Fields } from '../model.js';

const FOLDER = new URL('../../presets/', import.meta.url);

export interface Preset {
  summary: string;
  plugins: Record<string, Fields>;
}

export function presetNames(): string[] {
  return readdirSync(FOLDER).flatMap((file) =>
    file.endsWith('.json') ? [file.slice(0, -'.json'.length)] : [],
  );
}

export function readPreset(name: string): Preset | undefined {
  return presetNames().includes(name)
    ? JSON.parse(readFileSync(new URL(`${name}.json`, FOLDER), 'utf8'))
    : undefined;
}
