import { errorMessage } from '../shared/platform/errors.ts';
import type { Backend } from './backend.ts';

export function remoteBackend(server: string): Backend {
  const base = server.replace(/\/+$/, '');
  return {
    base,
    async send(target, request) {
      const url = target.startsWith('http') ? target : `${base}/${target}`;
      try {
        return await fetch(url, request);
      } catch (error) {
        throw new Error(
          `${base} could not be reached: ${errorMessage(error instanceof Error ? (error.cause ?? error) : error)}`,
        );
      }
    },
    async [Symbol.asyncDispose]() {},
  };
}
