// Finds what a program written against a release's declarations would trip over in later ones.
//
// Assignability alone would miss a removed option and refuse a new method, so this walks both sets of types side by
// side, starting from the exports. What the host gives (a result, a callback's argument) may gain members and must
// otherwise stay the same. What it takes (an argument, a callback's result) may accept more. Many types are both.
//
// Limits:
// - It does not look inside types that wait for a type argument (conditional, indexed, keyof), such as a route's
//   input as inferred from its schema. Nor does it tell one type parameter from another, or check overloads' order.
// - Both sides use today's dependencies, so a break in one of their types goes unseen.
// - It checks types, not behaviour.
import ts from 'typescript';

// The two lists use the names that the releases had, so a later renaming does not touch them.
/** Interfaces that programs pass on but never implement. Classes count too, and need no entry. */
const HOST_MADE = new Set([
  'HostFixtures',
  'HostWorkerFixtures',
  'Identity',
  'OwinAppBuilder',
  'OwinEnvironment',
  'RequestAuth',
  'SchemeSetup',
  'ServerApplication',
  'Session',
  'StageMapEntry',
  'StageMapRow',
]);
/** Unions that programs must expect to grow. */
const OPEN_UNIONS = new Set(['ErrorCode']);

/** Library types that accept all that another did. */
const LOOSER = new Set(['Array ReadonlyArray', 'Promise PromiseLike']);

const { TypeFlags, SymbolFlags, ModifierFlags, SignatureKind } = ts;
const [GIVEN, TAKEN] = ['given', 'taken'];
const reverse = (flow) => (flow === GIVEN ? TAKEN : GIVEN);
const isOptional = (symbol) => Boolean(symbol.flags & SymbolFlags.Optional);
const hasModifier = (symbol, flag) =>
  symbol.declarations?.some((each) => ts.getCombinedModifierFlags(each) & flag);
const isReadonly = (symbol) =>
  (symbol.flags & SymbolFlags.Accessor) === SymbolFlags.GetAccessor ||
  hasModifier(symbol, ModifierFlags.Readonly) ||
  // Not in TypeScript's public API, but the only sign of Readonly<T>. A test covers it.
  ts.getCheckFlags(symbol) & ts.CheckFlags.Readonly;
const isLibrary = (symbol) =>
  symbol?.declarations?.every((each) => each.getSourceFile().fileName.includes('/node_modules/'));
const isInterface = (type) => type.symbol?.flags & (SymbolFlags.Interface | SymbolFlags.Class);
/** An object type whose members are ours to compare. That includes `Pick<Ours, …>`, but not `Promise<Ours>`. */
const isShape = (type) =>
  type.flags & (TypeFlags.Object | TypeFlags.Intersection) &&
  !(isInterface(type) && isLibrary(type.symbol)) &&
  !(type.target?.objectFlags & ts.ObjectFlags.Tuple);
const nameOf = (type) => (type.aliasSymbol ?? (isInterface(type) ? type.symbol : undefined))?.name;
const haveSameSlots = ({ target: old }, { target: now }) =>
  old.elementFlags && String([old.readonly, old.elementFlags]) === String([now?.readonly, now?.elementFlags]);
const membersOf = (type) => (type.isUnion() ? type.types : [type]);

/** Compares two of a program's modules, and returns a line for each break. */
export function findBreaks(program, releasedPath, currentPath) {
  const checker = program.getTypeChecker();
  const print = (type) => checker.typeToString(type);
  const isDependency = (symbol) =>
    isLibrary(symbol) && !program.isSourceFileDefaultLibrary(symbol.declarations[0].getSourceFile());
  const results = { [GIVEN]: new Map(), [TAKEN]: new Map() };
  const exportedTypes = [];

  function compare(old, now, flow, at) {
    // NoInfer<T> is T.
    if (old.flags & TypeFlags.Substitution) return compare(old.baseType, now, flow, at);
    if (now.flags & TypeFlags.Substitution) return compare(old, now.baseType, flow, at);
    if (old === now) return [];
    // A dependency's generic alias, such as Playwright's Expect<Ours>, may expand without end.
    if (old.aliasSymbol === now.aliasSymbol && isDependency(old.aliasSymbol))
      return compareEach(old.aliasTypeArguments, now.aliasTypeArguments, flow, at);
    const isHostMade = old.isClass() || old.target?.isClass?.() || HOST_MADE.has(nameOf(old));
    if (flow === TAKEN && isHostMade && isShape(now)) return compare(old, now, GIVEN, at);
    if (!isShape(old) || !isShape(now)) return compareOthers(old, now, flow, at);

    // Shapes refer to each other, so a pair that is being compared counts as sound.
    const seen = results[flow].get(old) ?? results[flow].set(old, new Map()).get(old);
    if (!seen.has(now)) {
      seen.set(now, []);
      const name = isLibrary(old.aliasSymbol ?? old.symbol) ? at : (nameOf(old) ?? at);
      seen.set(now, [...new Set(compareShapes(old, now, flow, name))]);
    }
    return seen.get(now);
  }

  function compareOthers(old, now, flow, at) {
    if (flow === TAKEN && now.flags & (TypeFlags.Unknown | TypeFlags.Any)) return [];
    if (old.isUnion() || now.isUnion()) return compareUnions(old, now, flow, at);
    // Types that wait for an argument. Only a template's fixed text can be compared.
    if (
      old.flags & TypeFlags.Instantiable &&
      old.flags === now.flags &&
      String(old.texts) === String(now.texts)
    )
      return [];
    const isLooser = flow === TAKEN && LOOSER.has(`${old.symbol?.name} ${now.symbol?.name}`);
    if (old.target && (old.target === now.target || isLooser || haveSameSlots(old, now)))
      return compareArguments(old, now, flow, at);
    const fits = (from, to) => !(from.flags & TypeFlags.Any) && checker.isTypeAssignableTo(from, to);
    if (fits(old, now) && (flow === TAKEN || fits(now, old))) return [];
    return [`${at}: ${print(old)} became ${print(now)}`];
  }

  function compareUnions(old, now, flow, at) {
    const [olds, nows] = [membersOf(old), membersOf(now)];
    const breaks = olds.flatMap((member) =>
      anyOf(nows, (each) => compare(member, each, flow, at), {
        likely: counterpartOf(member, nows),
        otherwise: `${at}: ${print(member)} was removed from its type`,
      }),
    );
    if (flow === TAKEN || breaks.length > 0 || OPEN_UNIONS.has(nameOf(old))) return breaks;
    return nows
      .filter((member) => olds.every((each) => compare(each, member, flow, at).length > 0))
      .map((member) => `${at}: may now be ${print(member)}`);
  }

  /** The union member that is most likely `old` in its new form. */
  function counterpartOf(old, nows) {
    const objects = nows.filter((now) => old.flags & now.flags & (TypeFlags.Object | TypeFlags.Intersection));
    return objects.length === 1 ? objects[0] : objects.find((now) => print(now) === print(old));
  }

  /** No break if any candidate has none. Otherwise the likely one's, which say what changed. */
  function anyOf(candidates, breaksOf, { likely, otherwise }) {
    if (likely && breaksOf(likely).length === 0) return [];
    if (candidates.some((each) => breaksOf(each).length === 0)) return [];
    return likely ? breaksOf(likely) : [otherwise];
  }

  function compareEach(olds = [], nows = [], flow, at) {
    return olds.flatMap((each, index) => (nows[index] ? compare(each, nows[index], flow, at) : []));
  }

  function compareArguments(old, now, flow, at) {
    const olds = checker.getTypeArguments(old).slice(0, old.target.typeParameters?.length ?? 0);
    return compareEach(olds, checker.getTypeArguments(now), flow, at);
  }

  function compareShapes(old, now, flow, at) {
    // A generic type can mention itself with ever new arguments, so its declaration is compared, once.
    const isInstance = (type) => isInterface(type) && type.target?.typeParameters && type.target !== type;
    if (isInstance(old) && isInstance(now))
      return [...compare(old.target, now.target, flow, at), ...compareArguments(old, now, flow, at)];
    return [
      ...compareProperties(old, now, flow, at),
      ...compareOverloads(old, now, SignatureKind.Call, flow, at),
      ...compareOverloads(old, now, SignatureKind.Construct, flow, at),
      ...checker.getIndexInfosOfType(old).flatMap(({ keyType, type, isReadonly }) => {
        const index = checker.getIndexInfosOfType(now).find((each) => each.keyType === keyType);
        const place = `${at}[${print(keyType)}]`;
        if (!index) return [`${place}: removed`];
        if (flow === GIVEN && index.isReadonly && !isReadonly) return [`${place}: made readonly`];
        return compare(type, index.type, flow, place);
      }),
    ];
  }

  function compareProperties(old, now, flow, at) {
    const propertiesOf = (type) =>
      new Map(
        checker
          .getPropertiesOfType(type)
          .filter((each) => !each.name.startsWith('#') && !hasModifier(each, ModifierFlags.Private))
          .map((each) => [each.name.replace(/^(__@.+)@\d+$/, '$1'), each]),
      );
    const [olds, nows] = [propertiesOf(old), propertiesOf(now)];
    const breaks = [...olds].flatMap(([name, each]) =>
      compareProperty(each, nows.get(name), flow, `${at}.${name}`),
    );
    for (const [name, each] of nows) {
      const isNeeded = (symbol) =>
        symbol && !isOptional(symbol) && (flow === TAKEN || hasModifier(symbol, ModifierFlags.Abstract));
      if (isNeeded(each) && !isNeeded(olds.get(name))) breaks.push(`${at}.${name}: now required`);
    }
    return breaks;
  }

  function compareProperty(old, now, flow, at) {
    const isProtected = (symbol) => hasModifier(symbol, ModifierFlags.Protected);
    if (!now || (isProtected(now) && !isProtected(old))) return [`${at}: removed`];
    if (isReadonly(now) && !isReadonly(old)) return [`${at}: made readonly`];
    const typeOf = (symbol) => checker.getTypeOfSymbol(symbol);
    const setterOf = (symbol) => symbol.declarations?.find(ts.isSetAccessor)?.parameters[0];
    const writtenTo = (symbol) =>
      setterOf(symbol) ? checker.getTypeAtLocation(setterOf(symbol)) : typeOf(symbol);
    return [
      ...compare(typeOf(old), typeOf(now), flow, at),
      ...(setterOf(old) || (setterOf(now) && !isReadonly(old))
        ? compare(writtenTo(old), writtenTo(now), TAKEN, at)
        : []),
    ];
  }

  function compareOverloads(old, now, kind, flow, at) {
    const isPublic = ({ declaration }) =>
      !declaration ||
      !(ts.getCombinedModifierFlags(declaration) & ModifierFlags.NonPublicAccessibilityModifier);
    const [olds, nows] = [old, now].map((type) => checker.getSignaturesOfType(type, kind).filter(isPublic));
    if (flow === TAKEN && olds.length === 0 && nows.length > 0) return [`${at}: must now be callable`];
    return olds.flatMap((signature, index) =>
      anyOf(nows, (each) => compareSignatures(signature, each, flow, at), {
        likely: nows.length >= olds.length ? nows[index] : undefined,
        otherwise: `${at}: the overload ${checker.signatureToString(signature)} was removed`,
      }),
    );
  }

  function compareSignatures(old, now, flow, at) {
    const isRest = ({ valueDeclaration }) => valueDeclaration?.dotDotDotToken !== undefined;
    const mayOmit = (each) => isRest(each) || checker.isOptionalParameter(each.valueDeclaration);
    const breaks = old.parameters.flatMap((parameter, index) => {
      const [counterpart, place] = [now.parameters[index], `${at}(${parameter.name})`];
      if (!counterpart || isRest(parameter) !== isRest(counterpart)) return [`${place}: removed`];
      return compare(
        checker.getTypeOfSymbol(parameter),
        checker.getTypeOfSymbol(counterpart),
        reverse(flow),
        place,
      );
    });
    // A function that the host takes may ignore new arguments.
    for (const [index, parameter] of flow === GIVEN ? now.parameters.entries() : []) {
      if (!mayOmit(parameter) && (!old.parameters[index] || mayOmit(old.parameters[index])))
        breaks.push(`${at}(${parameter.name}): now required`);
    }
    if (old.thisParameter && now.thisParameter) {
      const types = [old, now].map((each) => checker.getTypeOfSymbol(each.thisParameter));
      breaks.push(...compare(...types, reverse(flow), `${at}(this)`));
    }
    return [
      ...breaks,
      ...compareTypeParameters(old.typeParameters, now.typeParameters, at),
      ...compare(old.getReturnType(), now.getReturnType(), flow, `${at}()`),
    ];
  }

  function compareTypeParameters(olds = [], nows = [], at) {
    if (nows.length < olds.length) return [`${at}: a type parameter was removed`];
    const constraintOf = (type) => {
      const node = type.symbol.declarations[0].constraint;
      return node ? checker.getTypeFromTypeNode(node) : checker.getUnknownType();
    };
    return nows.flatMap((now, index) => {
      const [old, place] = [olds[index], `${at}<${now.symbol.name}>`];
      if (!now.getDefault() && (!old || old.getDefault())) return [`${place}: now required`];
      return old ? compare(constraintOf(old), constraintOf(now), TAKEN, place) : [];
    });
  }

  function compareExports(oldModule, nowModule, prefix) {
    const resolve = (symbol) =>
      symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    const isTypeOnly = (symbol) =>
      symbol.flags & SymbolFlags.Alias &&
      (symbol.declarations.some(ts.isTypeOnlyImportOrExportDeclaration) ||
        isTypeOnly(checker.getImmediateAliasedSymbol(symbol)));
    const nows = new Map(checker.getExportsOfModule(nowModule).map((each) => [each.name, each]));
    return checker.getExportsOfModule(oldModule).flatMap((exported) => {
      const [counterpart, at] = [nows.get(exported.name), prefix + exported.name];
      if (!counterpart) return [`${at}: removed`];
      const [old, now] = [resolve(exported), resolve(counterpart)];
      if (old.flags & SymbolFlags.Module) return compareExports(old, now, `${at}.`);
      if (old.flags & SymbolFlags.Type) {
        if (!(now.flags & SymbolFlags.Type)) return [`${at}: no longer a type`];
        exportedTypes.push([old, now, at]);
      }
      if (!(old.flags & SymbolFlags.Value) || isTypeOnly(exported)) return [];
      if (!(now.flags & SymbolFlags.Value) || isTypeOnly(counterpart)) return [`${at}: no longer a value`];
      return compare(checker.getTypeOfSymbol(old), checker.getTypeOfSymbol(now), GIVEN, at);
    });
  }

  /** A type flows as the exported values use it. Where they do not say, it must hold both ways. */
  function compareExportedType([oldSymbol, nowSymbol, at]) {
    const [old, now] = [oldSymbol, nowSymbol].map((each) => checker.getDeclaredTypeOfSymbol(each));
    const parametersOf = ({ declarations }) =>
      declarations
        .find((each) => each.typeParameters)
        ?.typeParameters.map((each) => checker.getTypeAtLocation(each));
    const used = [GIVEN, TAKEN].filter((flow) => results[flow].get(old)?.has(now));
    // Each use of a union has been checked where it stands, so here it need only keep its members.
    const flows = used.length > 0 ? used : old.isUnion() ? [TAKEN] : [GIVEN, TAKEN];
    return [
      ...compareTypeParameters(parametersOf(oldSymbol), parametersOf(nowSymbol), at),
      ...flows.flatMap((flow) => compare(old, now, flow, at)),
    ];
  }

  const moduleOf = (path) => checker.getSymbolAtLocation(program.getSourceFile(path));
  const breaks = compareExports(moduleOf(releasedPath), moduleOf(currentPath), '');
  return [...new Set([...breaks, ...exportedTypes.flatMap(compareExportedType)])];
}
