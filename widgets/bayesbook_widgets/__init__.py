"""The labs of bayesbook: a module for each chapter, named after its library package."""
