import { cursorFormat } from './cursor.ts';
import type { Pager } from './pager.ts';

const VERSION_CURSOR = cursorFormat<{ newest: number }>({ fields: ['newest'] });

/** The versions from `newest` down to `oldest`. */
export interface VersionPage {
  newest: number;
  oldest: number;
  next?: string;
}

/** Which of a Group's versions this page has. The pages go from `latest` down to version 1. */
export function versionPage(pager: Pager, latest: number): VersionPage {
  const newest = Math.min(pager.cursor(VERSION_CURSOR)?.newest ?? latest, latest);
  const oldest = Math.max(1, newest - pager.size + 1);
  if (oldest === 1) return { newest, oldest };
  return { newest, oldest, next: pager.nextLink(VERSION_CURSOR.write({ newest: oldest - 1 })) };
}
