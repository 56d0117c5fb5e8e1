"""The mixed-traffic cell transmission model of Chiou and Hsieh, on general networks."""
