"""The answers to the exercises: a module for each chapter, and a function for each exercise."""
