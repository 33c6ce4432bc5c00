// Paths are from the repository's root, so that the examples are checked too.

import js from "@eslint/js";
import html from "eslint-plugin-html";
import globals from "globals";

const markup = "/^(innerHTML|outerHTML)$/";

export default [
  { ignores: ["web/test-results"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "prefer-const": "error",
      "max-lines": ["error", 400],
      "no-restricted-syntax": [
        "error",
        {
          selector: `AssignmentExpression[left.property.name=${markup}], Property[key.name=${markup}], CallExpression[callee.property.name=/^(setHTML|insertAdjacentHTML)$/]`,
          message: "Data must stay text. Build elements with dom.js.",
        },
      ],
    },
  },
  { files: ["web/*.js", "web/tests/**"], languageOptions: { globals: globals.node } },
  {
    files: ["examples/*.html"],
    plugins: { html },
    languageOptions: { globals: { L: "readonly", ol: "readonly", pmtiles: "readonly" } },
  },
];
