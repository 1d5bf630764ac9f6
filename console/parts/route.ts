import { useEffect, useState } from 'preact/hooks';
import { type Query, withQuery } from '../api/client.ts';

/** What comes after the `#` of the page's URL. */
export interface Route {
  path: string[];
  query: Partial<Record<string, string>>;
}

function currentRoute(): Route {
  const { pathname, searchParams } = new URL(`http://page/${location.hash.replace(/^#\/*/, '')}`);
  // Ids have no characters that need escaping.
  return { path: pathname.split('/').filter(Boolean), query: Object.fromEntries(searchParams) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const update = (): void => setRoute(currentRoute());
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return route;
}

export function hrefOf(path: string, query: Query = {}): string {
  return withQuery(`#/${path}`, query);
}

/** The view at hand, with these parameters set. */
export function hrefWith(changes: Query): string {
  const { path, query } = currentRoute();
  return hrefOf(path.join('/'), { ...query, ...changes });
}

export function go(href: string): void {
  location.hash = href;
}

/** The id in `Type/id`. */
export const idOf = (key: string): string => key.slice(key.indexOf('/') + 1);
