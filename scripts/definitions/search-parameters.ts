import type { SearchDefinitions } from '../../shared/fhir/search/criteria.ts';

export interface SearchParameter {
  url: string;
  code: string;
  type: string;
  base?: string[];
  expression?: string;
}

/** The specification's token, reference and date parameters, each cut down to what it says of one type. */
export function searchDefinitions(parameters: SearchParameter[]): SearchDefinitions {
  const definitions: SearchDefinitions = {};
  for (const { url, code, type: kind, base = [], expression = '' } of parameters) {
    if (!/^http:\/\/hl7\.org\/fhir\/SearchParameter\/(?!example)/.test(url)) continue;
    if (kind !== 'token' && kind !== 'reference' && kind !== 'date') continue;
    // Nothing is fetched, so a reference has to show its type.
    const local = expression.replace(/resolve\(\) is (\w+)/g, (_, type) => `reference.matches('(^|/)${type}[/?]')`);
    for (const type of base) {
      const own = base.length === 1 ? local : ownAlternatives(local, type);
      if (own && !own.includes('resolve(')) definitions[type] = { ...definitions[type], [code]: [kind, own] };
    }
  }
  return definitions;
}

/** A parameter of several types has `A.x | B.y`. This keeps the alternatives that start with one type. */
function ownAlternatives(expression: string, type: string): string {
  return expression
    .split(/ +\| +(?=\(*[A-Z]\w+\.)/)
    .filter((alternative) => alternative.replace(/^\(+/, '').startsWith(`${type}.`))
    .join(' | ');
}
