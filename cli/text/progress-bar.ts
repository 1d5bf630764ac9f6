import type { Progress } from '../../shared/jobs/progress.ts';

const WIDTH = 30;
const CLEAR_LINE = '\r\u001b[K';

export interface ProgressBar extends Disposable {
  show(progress: Progress): void;
}

/** Undefined unless standard error is a terminal. */
export function progressBar(): ProgressBar | undefined {
  if (!process.stderr.isTTY) return undefined;
  let shown = '';
  return {
    show({ doing, fraction }) {
      const bar = '█'.repeat(Math.round(fraction * WIDTH)).padEnd(WIDTH, '░');
      const percent = String(Math.floor(fraction * 100)).padStart(3);
      const line = `${bar} ${percent}% ${doing}`;
      const columns = process.stderr.columns || 80;
      if (line !== shown) process.stderr.write(CLEAR_LINE + line.slice(0, columns - 1));
      shown = line;
    },
    [Symbol.dispose]: () => process.stderr.write(CLEAR_LINE),
  };
}
