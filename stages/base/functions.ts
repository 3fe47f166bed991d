export function isClass(value: object): boolean {
  return /^class\b/.test(Function.prototype.toString.call(value));
}

export function parameterNames(fn: object): string[] {
  const source = Function.prototype.toString.call(fn).replace(/\/\*[^]*?\*\/|\/\/.*/g, '');
  const list = /^(?:async\s+)?([\w$]+)\s*=>/.exec(source)?.[1] ?? /\(([^)]*)\)/.exec(source)?.[1] ?? '';
  return list.split(',').map((parameter) => parameter.replace(/=[^]*/, '').trim());
}
