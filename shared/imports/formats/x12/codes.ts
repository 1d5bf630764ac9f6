import type { Action, Contents } from '../../changes/action.ts';

/** By BGN08. */
export const PURPOSES = new Map<string, Contents>([
  ['2', 'changes'],
  ['4', 'full'],
  ['RX', 'full'],
]);

/** An audit says how things are, and not what has changed. */
export type Maintenance = Action | 'audit';

/** By INS03 or HD01. */
export const MAINTENANCE_CODES = new Map<string, Maintenance>([
  ['001', 'change'],
  ['002', 'cancel'],
  ['021', 'add'],
  ['024', 'end'],
  ['025', 'reinstate'],
  ['026', 'change'],
  ['030', 'audit'],
  ['032', 'change'],
]);

export function isEnding(action: Maintenance | undefined): boolean {
  return action === 'end' || action === 'cancel';
}
