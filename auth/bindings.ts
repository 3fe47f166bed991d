export const authBindings = {};
