import { requireScope } from '../../auth/principal.ts';
import type { ExportRequest } from '../../exports/request.ts';
import { loadSearchDefinitions } from '../../fhir/model/load.ts';
import type { Model } from '../../fhir/model/model.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { type Criterion, toCriterion } from '../../fhir/search/criteria.ts';
import { spanOf } from '../../fhir/values/dates.ts';
import { quote } from '../../json/value.ts';
import type { Call } from '../http/http.ts';
import { addBodyToQuery, invalid, queryOf } from '../http/query.ts';

/** https://hl7.org/fhir/uv/bulkdata/export.html#query-parameters */
const COMMON = ['_type', '_since', '_until', '_typeFilter', '_elements', '_outputFormat', 'allowPartialManifests'];
const MAX_NOTES = 1000;
const ELEMENT_PATTERN = /^(?:(?<typeName>[A-Z]\w+)\.)?(?<name>\w+)(?:\[x\])?$/;

/** Reads an export's kickoff. */
export class ExportOptions {
  readonly input: URLSearchParams;
  /** What has been passed over, for the error file. */
  readonly notes: string[] = [];
  readonly #call: Call;
  readonly #model: Model;
  readonly #isLenient: boolean;

  /** `own` are the parameters of this kind of export. */
  constructor(call: Call, model: Model, own: string[]) {
    this.#call = call;
    this.#model = model;
    this.#isLenient = /\bhandling\s*=\s*"?lenient\b/i.test(call.headers.prefer ?? '');
    addBodyToQuery(call);
    const url = new URL(call.url);
    const known = [...COMMON, ...own];
    for (const name of new Set(call.url.searchParams.keys())) {
      // Each name is checked alone, so that a lenient request loses only those that are unknown.
      const urlWithName = new URL(`?${new URLSearchParams({ [name]: '' })}`, url);
      const isKnown = this.attempt(() => queryOf({ ...call, url: urlWithName }, known));
      if (!isKnown) url.searchParams.delete(name);
    }
    this.input = queryOf({ ...call, url }, known);
  }

  /** Runs a check. If it refuses and the request is lenient, the refusal is noted and the result is undefined. */
  attempt<Result>(check: () => Result): Result | undefined {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      this.refuse(error);
      return undefined;
    }
  }

  refuse(error: RequestError, skips = this.#isLenient): void {
    if (!skips) throw error;
    if (this.notes.length < MAX_NOTES) this.notes.push(`${error.message} It was passed over.`);
  }

  list(...names: string[]): string[] {
    const items = names.flatMap((name) => this.input.getAll(name)).flatMap((list) => list.split(','));
    return [...new Set(items.map((item) => item.trim()))];
  }

  /** `among` are the types that this kind of export has, if not all. */
  request(among?: string[]): ExportRequest {
    const { principal, url } = this.#call;
    if (!/^(application\/(fhir[+ ])?)?ndjson$/.test(this.input.get('_outputFormat') ?? 'ndjson'))
      throw invalid('The only _outputFormat is NDJSON.');
    const asked = this.list('_type', 'resourceTypes');
    const types = asked.filter((type) =>
      this.attempt(() => {
        if (!this.#model.resourceType(type) || among?.includes(type) === false)
          throw invalid(`This export has no type ${quote(type)}.`);
        requireScope(principal, type, 'r');
        return true;
      }),
    );
    const since = this.#instant('_since');
    const elements = this.#elements();
    return {
      url: url.href,
      scopes: principal.scopes,
      types: asked.length > 0 ? types : undefined,
      from: since === undefined ? undefined : Math.max(since + 1, 0),
      until: this.#instant('_until'),
      filters: this.#filters(),
      elements: elements.length > 0 ? elements : undefined,
      notes: this.notes,
    };
  }

  #instant(name: string): number | undefined {
    const text = this.input.get(name);
    if (text === null) return undefined;
    // A plus sign that was not encoded arrives as a space.
    const time = spanOf(text.replace(' ', '+'))?.from;
    if (time === undefined) throw invalid(`${name} must be an instant, such as 2026-01-31T00:00:00Z.`);
    return time;
  }

  #elements(): string[] {
    const model = this.#model;
    return this.list('_elements').filter((element) =>
      this.attempt(() => {
        const { typeName, name = '' } = ELEMENT_PATTERN.exec(element)?.groups ?? {};
        const typeNames = typeName ? [typeName] : Object.keys(model.definitions.types);
        const types = typeNames.flatMap((one) => model.resourceType(one) ?? []);
        if (types.some((type) => type.named(name) ?? type.fields.has(name))) return true;
        throw invalid(`_elements has ${quote(element)}, which is no element at the top of a resource.`);
      }),
    );
  }

  /** A parameter that is passed over only widens its filter, so nothing that was asked for is lost. */
  #filters(): ExportRequest['filters'] {
    // The guide's earlier versions join filters by commas.
    const texts = this.input.getAll('_typeFilter').flatMap((list) => list.split(/,(?=[A-Z][A-Za-z]+\?)/));
    if (texts.length === 0) return undefined;
    const definitions = loadSearchDefinitions(this.#model.version);
    const filters: Record<string, Criterion[][]> = {};
    for (const text of texts) {
      const { type = '', query } = /^(?<type>\w+)\?(?<query>.+)$/s.exec(text)?.groups ?? {};
      if (!this.#model.resourceType(type)) {
        this.refuse(invalid(`_typeFilter is ${quote(text)}. Give Type?query.`));
        continue;
      }
      const criteria: Criterion[] = [];
      for (const [name, value] of new URLSearchParams(query)) {
        if (type === 'Group' && name.startsWith('member')) {
          this.refuse(invalid('A Group cannot be filtered by its members.'));
          continue;
        }
        const criterion = this.attempt(() => toCriterion(this.#model, definitions, type, name, value));
        if (criterion) criteria.push(criterion);
      }
      filters[type] = [...(filters[type] ?? []), criteria];
    }
    return filters;
  }
}
