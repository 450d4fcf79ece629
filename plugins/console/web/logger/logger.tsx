import type { VNode } from 'preact';
import { ImportDialog } from '../admin/import.js';
import { type Client, pathOf } from '../lib/api.js';
import { saveFile, TRANSFER_MS } from '../lib/download.js';
import { useChanges, usePolling } from '../lib/live.js';
import { useAction, useLoad } from '../lib/load.js';
import { amend } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { formatSpan, validDate } from '../lib/time.js';
import type { StreamProps } from '../streams/kinds.js';
import { Button } from '../ui/controls.js';
import { Await, Empty, Notice } from '../ui/feedback.js';
import { Chart } from './chart.js';
import { Choice, chosenOf } from './choice.js';
import { NoSamples } from './no-samples.js';
import { RangeBar, rangeOf, zoomTo } from './range.js';
import { labelOf, type Line, loadPoints, numericFields, type Range, type Series } from './series.js';

/** A range that ends now moves on this often, even if nothing arrives. */
const TICK_MS = 10_000;
const MAX_SERIES = 10_000;

interface Plots {
  all: Series[];
  /** Some series are not in `all`. */
  isCut: boolean;
  labels: string[];
  fields: string[];
  range?: Range;
  charts: { field: string; lines: Line[] }[];
}

async function loadPlots(client: Client, { stream: { name }, query }: StreamProps): Promise<Plots> {
  const list = await client.request<{ series: Series[]; next: string | null }>(
    'GET',
    pathOf(name, 'series', 'list'),
    {
      query: { limit: MAX_SERIES },
    },
  );
  const all = list.series.filter(({ last_time }) => last_time !== null);
  const labels = chosenOf(all.map(labelOf), query.series);
  const chosen = labels.map((label) => all.find((series) => labelOf(series) === label)!);
  const fields = [...new Set(chosen.flatMap(numericFields))];
  const plots = { all, isCut: list.next !== null, labels, fields };
  if (all.length === 0) return { ...plots, charts: [] };

  const date = validDate(query.date);
  const month = date ? await client.stream(name).month(date.slice(0, 7)) : undefined;
  const day = month?.days.find((day) => day.date === date);
  const range = day ? { from: day.start_time, to: day.end_time } : rangeOf(query, chosen);
  const linesOf = (field: string): Promise<Line>[] =>
    chosen.flatMap((series, hue) =>
      numericFields(series).includes(field)
        ? loadPoints(client, name, { series, all, field, range }).then((points) => ({
            ...points,
            hue,
            label: labels[hue]!,
          }))
        : [],
    );
  const charts = chosenOf(fields, query.fields).map(async (field) => ({
    field,
    lines: await Promise.all(linesOf(field)),
  }));
  return { ...plots, range, charts: await Promise.all(charts) };
}

function Charts({ plots, zone }: { plots: Plots & { range: Range }; zone: string }): VNode {
  const { all, isCut, labels, fields, range, charts } = plots;
  return (
    <div class="columns">
      <div class="stack">
        {charts.length === 0 && (
          <Empty icon="plot" title="These series hold only text">
            <p>Choose another series, or download the samples.</p>
          </Empty>
        )}
        {charts.map(({ field, lines }) => (
          <Chart key={field} field={field} lines={lines} range={range} zone={zone} onZoom={zoomTo} />
        ))}
        <small>{formatSpan(range.from, range.to, 'moment', zone)}. Drag across a plot to zoom in.</small>
      </div>
      <div class="card stack">
        <Choice title="Series" parameter="series" options={all.map(labelOf)} chosen={labels} />
        {isCut && <small>Only the first {all.length.toLocaleString()} series are listed.</small>}
        <Choice
          title="Fields"
          parameter="fields"
          options={fields}
          chosen={charts.map(({ field }) => field)}
        />
      </div>
    </div>
  );
}

export function Logger(props: StreamProps): VNode {
  const { stream, query } = props;
  const { client } = useSession();
  const loaded = useLoad(() => loadPlots(client, props), [query]);
  useChanges(stream.name, loaded.reload);
  usePolling(() => query.last && loaded.reload(), TICK_MS);
  const action = useAction();
  const range = loaded.value?.range;

  async function download(): Promise<void> {
    const options = { query: { ...range }, timeoutMs: TRANSFER_MS };
    saveFile(
      `${stream.name}.csv`,
      'text/csv',
      await client.request('GET', pathOf(stream.name, 'samples.csv'), options),
    );
  }

  return (
    <div class="page wide">
      <div class="row wrap spread plot-tools">
        {range && <RangeBar query={query} range={range} />}
        <div class="row files">
          <Button icon="upload" onClick={() => amend({ dialog: 'upload' }, 'replace')}>
            Upload CSV
          </Button>
          <Button icon="download" disabled={!range || action.isBusy} onClick={() => action.run(download)}>
            Download CSV
          </Button>
        </div>
      </div>
      <Notice>{action.error}</Notice>
      <Await loaded={loaded} keep>
        {(plots) =>
          plots.range ? (
            <Charts plots={{ ...plots, range: plots.range }} zone={stream.time_zone} />
          ) : (
            <NoSamples stream={stream} />
          )
        }
      </Await>
      {query.dialog === 'upload' && (
        <ImportDialog stream={stream} onClose={() => amend({ dialog: undefined }, 'replace')} />
      )}
    </div>
  );
}
