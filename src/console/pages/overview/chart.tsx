import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { formatCompact, formatCount, sum } from '../../format.ts';

const HEIGHT = 132;
const DAY_MS = 86_400_000;
const FONT = '11px system-ui, sans-serif';
/** Counts are whole numbers, so the axis must not have lines at fractions. */
const WHOLE_STEPS = Array.from({ length: 12 }, (_, power) =>
  [1, 2, 5].map((digit) => digit * 10 ** power),
).flat();

interface ChartProps {
  readonly label: string;
  /** The name of the CSS variable that holds the colour of the bars. */
  readonly colour: string;
  readonly since: number;
  readonly stepMs: number;
  readonly counts: readonly number[];
}

/**
 * A chart with a bar for each step of time. The caption gives the count of the bar under the pointer, or else the
 * highest count.
 */
export function Chart({ label, colour, since, stepMs, counts }: ChartProps) {
  const parent = useRef<HTMLDivElement>(null);
  const [pointedAt, setPointedAt] = useState<number | undefined>(undefined);

  useLayoutEffect(() => {
    const element = parent.current as HTMLElement;
    const middles = counts.map((_, step) => since + (step + 0.5) * stepMs);
    const options = optionsFor({ colour, since, until: since + counts.length * stepMs }, setPointedAt);
    const chart = new uPlot({ ...options, width: element.clientWidth }, [middles, [...counts]], element);
    const sizes = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    sizes.observe(element);
    const scheme = matchMedia('(prefers-color-scheme: dark)');
    const redraw = (): void => chart.redraw();
    scheme.addEventListener('change', redraw);
    return () => {
      scheme.removeEventListener('change', redraw);
      sizes.disconnect();
      chart.destroy();
    };
  }, [colour, since, stepMs, counts]);

  const step = pointedAt ?? counts.indexOf(Math.max(...counts));
  const start = new Date(since + step * stepMs).toLocaleString('en-GB', {
    weekday: 'short',
    hour: '2-digit',
    minute: '2-digit',
  });
  return (
    <figure class="chart">
      <figcaption>
        <span>
          {label} <b>{formatCount(sum(counts))}</b>
        </span>
        {sum(counts) > 0 && (
          <span class="muted small">
            {pointedAt === undefined && 'peak '}
            {formatCount(counts[step] ?? 0)} at {start}
          </span>
        )}
      </figcaption>
      <div ref={parent} aria-hidden="true" />
    </figure>
  );
}

function optionsFor(
  { colour, since, until }: { colour: string; since: number; until: number },
  onPointedAt: (step: number | undefined) => void,
): Omit<uPlot.Options, 'width'> {
  // Colours are looked up at each drawing, since the light or dark scheme can change meanwhile.
  const themed = (variable: string) => () => getComputedStyle(document.body).getPropertyValue(variable);
  const timeFormat: Intl.DateTimeFormatOptions =
    until - since > DAY_MS ? { weekday: 'short', day: 'numeric' } : { hour: '2-digit', minute: '2-digit' };
  const axis = { stroke: themed('--muted'), font: FONT, ticks: { show: false } };
  return {
    height: HEIGHT,
    ms: 1,
    padding: [8, 14, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false } },
    scales: { x: { range: [since, until] }, y: { range: (_chart, _min, max) => [0, Math.max(1, max)] } },
    axes: [
      {
        ...axis,
        size: 24,
        space: 64,
        incrs: until - since > DAY_MS ? [DAY_MS, 2 * DAY_MS, 3 * DAY_MS] : undefined,
        grid: { show: false },
        values: (_chart, times) => times.map((time) => new Date(time).toLocaleString('en-GB', timeFormat)),
      },
      {
        ...axis,
        size: 40,
        space: 26,
        incrs: WHOLE_STEPS,
        grid: { stroke: themed('--line'), width: 1 },
        values: (_chart, counts) => counts.map(formatCompact),
      },
    ],
    series: [
      {},
      {
        fill: themed(colour),
        width: 0,
        points: { show: false },
        paths: uPlot.paths.bars?.({ size: [0.78] }),
      },
    ],
    hooks: { setCursor: [({ cursor }) => onPointedAt(cursor.idx ?? undefined)] },
  };
}
