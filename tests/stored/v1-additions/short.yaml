version: 1
extends: isolated
horizon_s: 300
