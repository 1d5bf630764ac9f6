import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';

/** A parameter's value as text, whichever `value[x]` its sender chose. */
export function textOf(parameter: JsonObject): string | undefined {
  const value = Object.entries(parameter).find(([key]) => key.startsWith('value'))?.[1];
  const plain = isObject(value) ? (value.code ?? value.reference) : value;
  return plain === undefined || typeof plain === 'object' ? undefined : String(plain);
}

/** Each parameter of a Parameters resource, or each part of a parameter, with its name. */
export function parametersIn(holder: JsonObject): { name: string; parameter: JsonObject }[] {
  return objectsIn(holder.parameter ?? holder.part).map((parameter) => ({ name: String(parameter.name), parameter }));
}
