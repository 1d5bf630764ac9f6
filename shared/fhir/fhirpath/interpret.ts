import type { Model } from '../model/model.ts';
import { computed, type Evaluate } from './item.ts';
import { loadEngine, loadModel } from './load-package.cjs';

/** Evaluates with the `fhirpath` package, which knows the whole language and is far slower. */
export function interpret(expression: string, model: Model): Evaluate {
  const byType = new Map<string, (value: unknown, variables: Record<string, unknown>) => unknown[]>();
  return ({ value, type }, { resource, root }) => {
    const base = type?.name ?? '';
    let run = byType.get(base);
    if (!run) {
      const options = { async: false, traceFn: () => undefined } as const;
      run = loadEngine().compile({ base, expression }, loadModel(model.version), options);
      byType.set(base, run);
    }
    return run(value, { resource: resource.value, rootResource: root.value }).map(computed);
  };
}
