import { findProperty, itemsOf } from '../../json/spans.ts';

/** The text of the resource in one parameter of a Parameters. Undefined if there is no such parameter or resource. */
export function resourceOfParameter(parameters: Buffer, index: number): Buffer | undefined {
  const parameter = itemsOf(parameters, 'parameter')[index];
  if (!parameter) return undefined;
  const resource = findProperty(parameter, 'resource');
  return resource && parameter.subarray(resource.valueStart, resource.end);
}

/** JSON text on one line, as a Group is stored. A line break can only be between tokens, so no value changes. */
export function onOneLine(json: Buffer): string {
  return json.toString().replace(/[\r\n][ \t\r\n]*/g, '');
}
