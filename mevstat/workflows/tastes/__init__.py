"""The jobs that fit models whose tastes vary."""
