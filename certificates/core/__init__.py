"""From a problem and its witnesses to bounds on the optimum. Nothing here has a tolerance or imports from outside."""
