import js from "@eslint/js";

export default [
  { ignores: ["target", "fuzz", ".venv"] },
  js.configs.recommended,
  {
    rules: {
      // tsc knows the globals of the browser and of Node, and checks every name.
      "no-undef": "off",
      eqeqeq: "error",
      "prefer-const": ["error", { destructuring: "all" }],
      // Names from a stream must stay text.
      "no-restricted-properties": [
        "error",
        { property: "innerHTML" },
        { property: "outerHTML" },
        { property: "insertAdjacentHTML" },
      ],
    },
  },
];
