"""The method `auto`: the cheapest filter that can be trusted to meet the accuracy."""
