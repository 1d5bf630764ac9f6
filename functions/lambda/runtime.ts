import { Logger } from '@aws-lambda-powertools/logger';
import { injectLambdaContext } from '@aws-lambda-powertools/logger/middleware';
import { Metrics, MetricUnit } from '@aws-lambda-powertools/metrics';
import middy, { type MiddyfiedHandler } from '@middy/core';
import type { Context } from 'aws-lambda';
import { METRICS_NAMESPACE, requiredVariable, VARIABLES } from '../../shared/platform/aws/environment.ts';
import { awsPlatform } from '../../shared/platform/aws/platform.ts';

const logger = new Logger({ serviceName: 'rosterline' });
const metrics = new Metrics({ namespace: METRICS_NAMESPACE, serviceName: requiredVariable(VARIABLES.name) });

/** For how much of an invocation's time a call waits for a throttled table. Bulk work gives up sooner. */
const WAITING_SHARE = { bulk: 0.85, other: 0.97 };

/** An environment runs one invocation at a time. */
let invocation = { began: 0, milliseconds: Number.POSITIVE_INFINITY };

export const platform = awsPlatform(
  {
    info: (message, fields = {}) => logger.info(message, fields),
    error: (message, fields = {}) => logger.error(message, fields),
    measure: (metric, value) => metrics.singleMetric().addMetric(metric, MetricUnit.Count, value),
  },
  (isBulk) => invocation.began + invocation.milliseconds * (isBulk ? WAITING_SHARE.bulk : WAITING_SHARE.other),
);

/** A handler whose logs are JSON and carry the invocation's ids. Events are never logged: they may hold content. */
export function lambda<Event, Result>(
  handle: (event: Event, context: Context) => Promise<Result>,
): MiddyfiedHandler<Event, Result> {
  // By default middy answers with an error just before the timeout, and the work runs on into the next invocation.
  return middy<Event, Result>({ timeoutEarlyInMillis: 0 })
    .use(injectLambdaContext(logger, { logEvent: false, resetKeys: true }))
    .handler((event, context) => {
      invocation = { began: Date.now(), milliseconds: context.getRemainingTimeInMillis() };
      return handle(event, context);
    });
}
