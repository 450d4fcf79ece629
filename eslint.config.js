import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const forbid = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });

export default typescript.config(
  { ignores: ['dist', '.tap', 'tmd-data'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['{core,plugins}/**/*.{ts,tsx}'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  {
    files: ['core/**'],
    rules: forbid({ regex: '(^|/)plugins/', message: 'Core loads plugins by name and imports none.' }),
  },
  {
    files: ['core/client/**'],
    rules: forbid({
      regex: '^(?!\\./|\\.\\./(errors|model|protocol)\\.js$)',
      message: 'The client runs in browsers, so it imports only its own files and the shared shapes.',
    }),
  },
  {
    files: ['plugins/*/*'],
    rules: forbid({
      regex: '^\\.\\./(?!\\.\\./core/index\\.js$)',
      message: 'A plugin imports only what core exports to everyone, and never another plugin.',
    }),
  },
  {
    files: ['plugins/*/*/*'],
    rules: forbid({
      regex: '^\\.\\./\\.\\./(?!\\.\\./core/(client/)?index\\.js$)',
      message: 'A plugin imports only what core exports to everyone, and never another plugin.',
    }),
  },
  {
    files: ['plugins/console/web/**'],
    languageOptions: { globals: globals.browser },
    rules: forbid({
      regex: '(^|/)core/(?!client/index\\.js$)|^node:',
      message: 'The console runs in browsers, and uses only the public client.',
    }),
  },
);
