//go:build !linux

package main

func suitHost() {}
