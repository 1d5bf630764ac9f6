import type { MiddyfiedHandler } from '@middy/core';
import { sweep } from '../shared/sweep.ts';
import { lambda, platform } from './lambda/runtime.ts';

/** Runs every minute, and finishes what a crash or a lost message left undone. */
export const handler: MiddyfiedHandler<unknown, void> = lambda(() => sweep(platform));
