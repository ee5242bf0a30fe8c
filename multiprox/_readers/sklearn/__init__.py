"""The objectives of scikit-learn's linear models, and the answer that a fitted one holds."""
