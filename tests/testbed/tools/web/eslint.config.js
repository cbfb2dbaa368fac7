import js from "@eslint/js";

// TypeScript knows the browser's globals, and reports any other name that is not defined.
export default [js.configs.recommended, { rules: { "no-undef": "off", eqeqeq: "error", "no-eval": "error" } }];
