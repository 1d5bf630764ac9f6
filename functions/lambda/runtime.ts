import { Logger } from '@aws-lambda-powertools/logger';
import { injectLambdaContext } from '@aws-lambda-powertools/logger/middleware';
import { Metrics, MetricUnit } from '@aws-lambda-powertools/metrics';
import middy, { type MiddyfiedHandler } from '@middy/core';
import type { Context } from 'aws-lambda';
import { METRICS_NAMESPACE, requiredVariable, VARIABLES } from '../../shared/platform/aws/environment.ts';
import { awsPlatform } from '../../shared/platform/aws/platform.ts';

const logger = new Logger({ serviceName: 'rosterline' });
const metrics = new Metrics({ namespace: METRICS_NAMESPACE, serviceName: requiredVariable(VARIABLES.name) });

export const platform = awsPlatform({
  info: (message, fields = {}) => logger.info(message, fields),
  error: (message, fields = {}) => logger.error(message, fields),
  measure: (metric, value) => metrics.singleMetric().addMetric(metric, MetricUnit.Count, value),
});

/** A handler whose logs are JSON and carry the invocation's ids. Events are never logged: they may hold content. */
export function lambda<Event, Result>(
  handle: (event: Event, context: Context) => Promise<Result>,
): MiddyfiedHandler<Event, Result> {
  return middy<Event, Result>()
    .use(injectLambdaContext(logger, { logEvent: false, resetKeys: true }))
    .handler(handle);
}
