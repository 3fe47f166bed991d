import type { Container, ServiceIdentifier } from 'inversify';

type ServiceNode = ReturnType<Container['inspectCurrentPlan']>['root'];
export type BindingNode = Extract<ServiceNode, { isMultiple: true }>['bindings'][number];

/** The bindings that would supply `id`. None if it cannot be planned, which resolving it will report. */
export function planOf(container: Container, id: ServiceIdentifier): readonly BindingNode[] {
  try {
    return bindingsOf(container.inspectCurrentPlan(id, { isMultiple: true }).root);
  } catch {
    return [];
  }
}

export function dependenciesOf(node: BindingNode): BindingNode[] {
  switch (node.type) {
    case 'Instance':
      return [...node.constructorArguments, ...node.properties.values()].flatMap(bindingsOf);
    case 'ResolvedValue':
      return node.arguments.flatMap(bindingsOf);
    case 'ServiceRedirection':
      return [...bindingsOf(node.redirection)];
    default:
      return [];
  }
}

export function isSingleton(node: BindingNode): boolean {
  return 'scope' in node && node.scope === 'Singleton';
}

export function nameOf(id: ServiceIdentifier): string {
  if (typeof id === 'function') return id.name;
  return typeof id === 'symbol' ? (id.description ?? 'a symbol') : id;
}

function bindingsOf(node: ServiceNode | undefined): readonly BindingNode[] {
  if (!node) return [];
  if (node.isMultiple) return node.bindings;
  return node.binding ? [node.binding] : [];
}
