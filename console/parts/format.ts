export const number = (value: number): string => value.toLocaleString('en-US');

export const plural = (count: number, one: string, many = `${one}s`): string =>
  `${number(count)} ${count === 1 ? one : many}`;

export const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** In the reader's time zone. */
export const moment = (time: string): string =>
  new Date(time).toLocaleString('en-US', { dateStyle: 'medium', timeStyle: 'short' });

export const day = (time: string): string => new Date(time).toLocaleDateString('en-US', { dateStyle: 'medium' });

/** Sorts as people do, with 2 before 10. */
export const compareNames = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });

const BYTE_UNITS = ['bytes', 'KB', 'MB', 'GB', 'TB'];

export function bytes(size: number): string {
  const thousands = Math.floor(Math.log10(size || 1) / 3);
  const power = Math.min(thousands, BYTE_UNITS.length - 1);
  const amount = Number((size / 1000 ** power).toFixed(1));
  return `${amount} ${BYTE_UNITS[power]}`;
}
