import type { Handler } from './http.ts';

/**
 * Who may use a route: anyone, operators alone, a token that may import some data, or one with a scope such as
 * `Group.r`. In a scope, `:type` is the type in the path and `any` is any type of data; with several letters, one of
 * them is enough.
 */
export type Access = 'public' | 'operator' | 'importer' | `${string}.${string}`;

export interface Route {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** Under the base. `:type` is a resource type; any other `:name` has the form of an id. */
  path: string;
  access: Access;
  handle: Handler;
  /** Whether the handler reads the query, and so checks it. The router refuses one for any other. */
  query?: true;
  /** Whether it can answer in CSV too. */
  csv?: true;
  /** A search's parameters, with their types. */
  search?: Record<string, string>;
  /** Marks an operation: the URL of its definition, or empty for one of Rosterline's own. */
  definition?: string;
}
